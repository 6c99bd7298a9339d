"""Reads a document into a model, and points any later mistake in that back at its line."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

from lagwave import limits
from lagwave.fields import validated
from lagwave.mistakes import InvalidInput, Mistake, Path
from lagwave.model.composing import UNSTARTED, Changes
from lagwave.model.graph import GraphTooLarge
from lagwave.model.sbml.annotation import NAMESPACE
from lagwave.model.sbml.formulas import Formulas
from lagwave.model.sbml.reading.about import about
from lagwave.model.sbml.reading.apart import apart
from lagwave.model.sbml.reading.asked import Asked, asked_by
from lagwave.model.sbml.reading.contents import Contents
from lagwave.model.sbml.reading.document import document_of
from lagwave.model.sbml.reading.hints import Hints
from lagwave.model.sbml.reading.refusals import PATH, refused
from lagwave.model.sbml.reading.screening import Screened, screened
from lagwave.model.sbml.reading.translation import Translation
from lagwave.model.text import About, InlineModel, SbmlModel

# Before SBML had rateOf and distributions, tools agreed on these annotations for functions that stand in for them.
SYMBOLS, DISTRIBUTION = "http://sbml.org/annotations/symbols}symbols", "http://sbml.org/annotations/distribution}"
READ_HERE = 2_000_000  # characters. Some of what libsbml does takes a time that grows as their square
UNKNOWN = re.compile(r"unknown (?:name|state or parameter) '(\w+)'")


class _Read(NamedTuple):
    fields: dict[str, Any]
    lines: dict[Path, int]  # as a Translation has them, and that of the model as ()
    about: About
    doubts: list[tuple[str, str]]
    hints: Hints


class Imported:
    """Raises InvalidInput, with the line of the mistake."""

    def __init__(self, given: SbmlModel, changes: Changes, path: Path) -> None:
        self._path, self._own = path, given.model_dump(exclude={"sbml"}, exclude_none=True)
        try:
            fields, self._lines, self.about, self.doubts, self._hints = _read(given.sbml, asked_by(given, changes))
        except InvalidInput as error:
            raise InvalidInput(*(replace(one, path=(*path, *PATH)) for one in error.mistakes)) from None
        with self.located(()):
            self.model = validated(InlineModel, fields | given.model_dump(include={"nonnegative"}, exclude_none=True))

    @contextmanager
    def located(self, root: Path | None = None) -> Iterator[None]:
        """For code that takes `model` to be at that path, or by default in the document's place."""
        try:
            yield
        except InvalidInput as error:
            root = self._path if root is None else root
            raise InvalidInput(*dict.fromkeys(self._relocated(one, root) for one in error.mistakes)) from None

    def _relocated(self, mistake: Mistake, root: Path) -> Mistake:
        own, message, code = mistake.path[len(root) :], mistake.message, mistake.code
        if mistake.path[: len(root)] != root or mistake.line or (own and own[0] in self._own):
            return self._hints.added_to(mistake)
        if (found := UNKNOWN.match(message)) and (found[1],) in self._lines:
            own, code = (found[1],), "missing_field"
            message = f"{found[1]} has no value. Give it one here, or in the scenario's parameters."
        elif message.startswith(UNSTARTED):
            own = ("equations", re.split(r"\W", message.removeprefix(UNSTARTED))[0])
            message += " Give one here, or in the scenario's initial."
        elif own:
            message = f"as {'.'.join(map(str, own))} of the model in equations, {message}"
        line = next(self._lines[own[:length]] for length in range(len(own), -1, -1) if own[:length] in self._lines)
        return replace(refused(line, message, code).mistakes[0], path=(*self._path, *PATH))


@lru_cache(maxsize=4)
def _read(text: str, asked: Asked) -> _Read:
    found = screened(text)
    if found.composed or len(found.xml) > READ_HERE:
        return apart(found.composed, _translated, found, asked)
    return _translated(found, asked)


def _translated(found: Screened, asked: Asked) -> _Read:
    document = document_of(found.xml, bool(found.composed))
    model = document.getModel()
    remarks = [one for (tag, _), some in found.remarks.items() if tag == "model" for one in some]
    ours = next((one for remark in remarks for one in remark if one.tag == f"{NAMESPACE}}}model"), Element(""))
    try:
        contents = Contents(model, Formulas(), *_stand_ins(found), ranked=ours.get("events") == "listed")
        translation = Translation(contents, asked, ours.get("strict") != "false")
    except GraphTooLarge:
        message = f"written out, the model has more than {limits.MODEL_OPERATIONS:,} operations, which is the limit."
        raise refused(model.getLine(), message, "too_large") from None
    nonnegative = {"true": True, "false": False}.get(ours.get("nonnegative", ""))
    fields = translation.fields | {
        "nonnegative": nonnegative if ours.tag or translation.has_species_only else False,
        "new_infections": translation.fields["new_infections"]
        or {one.get("species", ""): one.get("rate", "") for one in ours},
    }
    lines = translation.lines | {(): model.getLine()}
    doubts = [("doubtful_input", f"line {line} of the SBML: {doubt}") for line, doubt in translation.doubts]
    return _Read(fields, lines, about(model, contents.symbols, remarks, translation.clock), doubts, translation.hints)


def _stand_ins(found: Screened) -> tuple[set[str], set[str]]:
    """The functions for rateOf, and those for random numbers."""
    noted = [(id, one) for (tag, id), some in found.remarks.items() if tag != "model" for own in some for one in own]
    rates = {id for id, one in noted if one.tag == SYMBOLS and one.get("definition", "").endswith("/Derivative")}
    return rates, {id for id, one in noted if one.tag.startswith(DISTRIBUTION)}
