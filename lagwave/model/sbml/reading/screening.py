"""Goes through a document before libsbml does, whose C++ recurses, follows links and has no limits.

Notes, annotations and drawings are cut out, so libsbml sees nothing that is not counted here.
"""

import re
from collections import Counter
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from lagwave import limits
from lagwave.mistakes import quoted
from lagwave.model.sbml.reading.grammar import Grammar
from lagwave.model.sbml.reading.refusals import check_size, refused, unsupported

DECLARATION = re.compile(r"[\s\ufeff]*(?:<\?xml\s[^>]*>)?")
CORE = re.compile(r"http://www\.sbml\.org/sbml/level\d(?:/version\d(?:/core)?)?")
PACKAGE = re.compile(r"http://www\.sbml\.org/sbml/level3/version\d+/(?!core)([\w-]+)/[\w/]*")
# Only Level 3 has packages, but COPASI has written this into Level 2 too.
OPTIONAL = re.compile(r'(?<=\s)[\w.-]+:required="false"')
MATHML = "http://www.w3.org/1998/Math/MathML"
READ_PACKAGES = ("comp", "l3v2extendedmath")
DRAWINGS = ("layout", "render", "groups")  # which have no effect on any number
REMARKS = ("notes", "annotation", "message")
REMARKED_ON = ("model", "functionDefinition")
LONGEST_REMARK = 5_000  # elements that are kept of one


class Screened(NamedTuple):
    xml: str  # with every line where it was
    remarks: dict[tuple[str, str], list[Element]]  # the notes and annotations, by the tag and the id of their element
    composed: int  # the line on which the package comp is first used, or 0


@dataclass(slots=True)
class _Model:
    line: int
    submodels: Counter[str]
    elements: int = 0


def screened(text: str) -> Screened:
    head = found[0] if (found := DECLARATION.match(text)) else ""
    breaks = "\n" * len(re.findall(r"\r\n?|\n", head))
    data = f'<?xml version="1.0" encoding="UTF-8"?>{breaks}{text[len(head) :]}'.encode(errors="surrogatepass")
    return _Screen(data).result()


def _disguised(namespace: re.Match[str]) -> str:
    """So that libsbml runs no code for a package that is only declared."""
    return namespace[0] if namespace[1] in READ_PACKAGES else f"urn:{namespace[0]}"


class _Screen:
    def __init__(self, data: bytes) -> None:
        self._data, self._parser = data, expat.ParserCreate(namespace_separator="}")
        self._open: list[tuple[str, str]] = []  # each with its tag and its id
        self._math, self._namespaces = Grammar(), 0
        self._models: dict[str, _Model] = {}
        self._model = _Model(1, Counter())
        self._elements = self._all_elements = self._cut_depth = self._kept = 0
        self._edges = [0]  # of what stays, and what is cut, in turn
        self._has_packages, self._composed = False, 0
        self._is_cut_open = False  # an element's end is known only once the next thing begins
        self._remark: TreeBuilder | None = None
        self._remarks: dict[tuple[str, str], list[Element]] = {}
        self._parser.StartDoctypeDeclHandler, self._parser.buffer_text = self._doctype, True
        self._parser.StartNamespaceDeclHandler, self._parser.EndNamespaceDeclHandler = self._declare, self._undeclare
        self._parser.StartElementHandler, self._parser.EndElementHandler = self._start, self._end

    @property
    def _line(self) -> int:
        return self._parser.CurrentLineNumber

    def result(self) -> Screened:
        try:
            self._parser.Parse(self._data, True)
        except expat.ExpatError as error:
            message = f"this is not well-formed XML at column {error.offset + 1}: {expat.ErrorString(error.code)}."
            if not self._all_elements and b"<" not in self._data[1:]:
                message = "this is not XML. Give the document's text, and not its name or its address."
            raise refused(error.lineno, message, "syntax") from None
        self._check_submodels()
        pieces = [self._data[start:stop] for start, stop in zip(self._edges, [*self._edges[1:], None], strict=True)]
        pieces[1::2] = [b"\n" * (cut.count(b"\n") + cut.count(b"\r") - cut.count(b"\r\n")) for cut in pieces[1::2]]
        xml = PACKAGE.sub(_disguised, b"".join(pieces).decode())
        if not self._has_packages and ":required=" in xml:
            xml = OPTIONAL.sub("", xml)
        return Screened(xml, self._remarks, self._composed)

    def _doctype(self, root: str, *_: object) -> None:
        if root.lower() == "html":
            raise refused(self._line, "this is not SBML, but a web page. Download the model's own file.")
        raise unsupported(self._line, "a DOCTYPE, with its entities, is", "SBML needs none, so take it out.")

    def _declare(self, *_: object) -> None:
        self._namespaces += 1
        check_size(self._line, self._namespaces, limits.SBML_ATTRIBUTES, "namespaces here")

    def _undeclare(self, _: object) -> None:
        self._namespaces -= 1

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        self._all_elements += 1
        if self._all_elements > limits.SBML_ELEMENTS or len(attributes) > limits.SBML_ATTRIBUTES:
            check_size(self._line, self._all_elements, limits.SBML_ELEMENTS, "elements and attributes")
            check_size(self._line, len(attributes), limits.SBML_ATTRIBUTES, "attributes in this element")
        if self._cut_depth:
            self._start_cut(name, attributes)
            return
        self._close_cut()
        space, _, tag = name.rpartition("}")
        if not self._open:
            self._check_root(space, tag)
        if tag.startswith("annotation") if space == MATHML else self._kind(space, tag) in DRAWINGS or tag in REMARKS:
            self._edges.append(self._parser.CurrentByteIndex)
            self._remark, self._kept = TreeBuilder() if self._open[-1][0] in REMARKED_ON else None, 0
            self._parser.CharacterDataHandler = self._remark.data if self._remark else None
            self._start_cut(name, attributes)
            return
        own = self._attributes(attributes) if attributes else attributes
        self._open.append((tag, own.get("id", "")))
        self._model.elements += 1
        check_size(line := self._line, len(self._open), limits.SBML_DEPTH, "levels of elements here")
        if space != MATHML:
            self._count(tag, own)
            return
        self._math.start(tag, own, line)
        if tag == "math":
            self._parser.CharacterDataHandler = self._math.text

    def _check_root(self, space: str, tag: str) -> None:
        if tag != "sbml" or not CORE.fullmatch(space):
            found = f"{quoted(tag)} in the namespace {quoted(space)}" if space else f"{quoted(tag)} with no xmlns"
            raise refused(self._line, f"this is not SBML: its root element is {found}.")
        self._has_packages = "level3" in space

    def _kind(self, space: str, tag: str) -> str | None:
        """An element's package. libsbml would pass over one that belongs to nothing."""
        package = self._package(space)
        if package == "comp":
            self._composed = self._composed or self._line
        if not (package or CORE.fullmatch(space)):
            raise unsupported(self._line, f"{quoted(tag)} in the namespace {quoted(space)} is")
        if self._math.open:
            raise refused(self._line, f"{quoted(tag)} stands in MathML, but not in its namespace.")
        return package

    def _attributes(self, attributes: dict[str, str]) -> dict[str, str]:
        """Without their namespaces. A package may be declared, as long as nothing uses or requires it."""
        own = {}
        for name, value in attributes.items():
            space, _, key = name.rpartition("}")
            if space and not (key == "required" and value in ("false", "0")):
                self._package(space)
            own[key] = value
        return own

    def _package(self, space: str) -> str | None:
        package = found[1] if (found := PACKAGE.fullmatch(space)) else None
        if package and package not in READ_PACKAGES + DRAWINGS:
            raise unsupported(self._line, f"the package {quoted(package)} is")
        return package

    def _count(self, tag: str, attributes: dict[str, str]) -> None:
        self._elements, self._all_elements = self._elements + 1, self._all_elements + len(attributes)
        longest = max(map(len, attributes.values()), default=0)
        check_size(self._line, longest, limits.EXPRESSION_LENGTH, "characters in an attribute here")
        check_size(self._line, self._elements, limits.SBML_PARTS, "elements beside MathML, notes and annotations")
        if tag in ("model", "modelDefinition"):
            self._model = self._models.setdefault(attributes.get("id", ""), _Model(self._line, Counter()))
        elif tag == "submodel":
            self._model.submodels[attributes.get("modelRef", "")] += 1
        elif tag == "externalModelDefinition":
            raise unsupported(self._line, "an external model definition is", "No other file is opened: merge the two.")
        elif formula := attributes.get("formula"):
            check_size(self._line, len(formula), limits.SBML_TERMS, "characters in this formula")
            self._all_elements += len(formula) // 2

    def _end(self, name: str) -> None:
        if self._cut_depth:
            self._end_cut(name)
            return
        self._close_cut()
        self._open.pop()
        if self._math.open:
            self._math.end(self._line)
            self._parser.CharacterDataHandler = self._math.text if self._math.open else None

    def _start_cut(self, name: str, attributes: dict[str, str]) -> None:
        self._cut_depth, self._kept = self._cut_depth + 1, self._kept + 1
        if self._kept > LONGEST_REMARK or self._cut_depth > limits.SBML_DEPTH:
            self._remark = self._parser.CharacterDataHandler = None
        if self._remark:
            self._remark.start(name, attributes)

    def _end_cut(self, name: str) -> None:
        self._cut_depth -= 1
        element = self._remark.end(name) if self._remark else None
        if not self._cut_depth:
            if element is not None:
                self._remarks.setdefault(self._open[-1], []).append(element)
            self._remark = self._parser.CharacterDataHandler = None
            self._is_cut_open = True

    def _close_cut(self) -> None:
        if self._is_cut_open:
            self._edges.append(self._parser.CurrentByteIndex)
            self._is_cut_open = False

    def _check_submodels(self) -> None:
        """Counts what they would become."""
        models, sizes = self._models, dict[str, int]()
        try:
            order = list(TopologicalSorter({id: model.submodels for id, model in models.items()}).static_order())
        except CycleError as error:
            id = error.args[1][0]
            raise refused(models[id].line, f"the model {quoted(id)} contains itself.", "circular_definition") from None
        for id in filter(models.__contains__, order):
            line, submodels = models[id].line, models[id].submodels
            sizes[id] = models[id].elements + sum(sizes.get(sub, 0) * times for sub, times in submodels.items())
            if submodels:
                check_size(line, sizes[id], limits.SBML_FLATTENED, "elements with the submodels written out")
