"""Checks what libsbml lets pass in MathML. It would read 1,5 as 1, and a root's degree in any place as its argument."""

import re
from dataclasses import dataclass, field

from lagwave import limits
from lagwave.mistakes import quoted
from lagwave.model.sbml.reading.refusals import check_size, refused

WHOLE = r"\s*[-+]?[0-9]+(?:\.0*)?\s*"
REAL = r"\s*[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?\s*"
SEPARATOR = "\0"  # stands for <sep/>
SECOND = f"(?:{SEPARATOR}{WHOLE})?"
NUMBERS = {"real": REAL, "integer": WHOLE, "rational": r"\s*[-+]?[0-9]+\s*" + SECOND, "e-notation": REAL + SECOND}
TOKENS = ("ci", "cn", "csymbol")
VALUES = {*TOKENS, "apply", "piecewise", "lambda", "semantics"}
VALUES |= {"true", "false", "notanumber", "infinity", "pi", "exponentiale"}
# Each with the element that it stands in.
PARTS = {"piece": "piecewise", "otherwise": "piecewise", "bvar": "lambda", "sep": "cn"}
QUALIFIERS = {"degree": "root", "logbase": "log"}


@dataclass(slots=True)
class _Open:
    tag: str
    kind: str  # of a number
    text: str = ""
    children: list[str] = field(default_factory=list)
    height: int = 0  # as libsbml builds it, where each argument of a sum is a level


class Grammar:
    """Is told of the elements in MathML's namespace, and of the text in those."""

    def __init__(self) -> None:
        self.open: list[_Open] = []

    def start(self, tag: str, attributes: dict[str, str], line: int) -> None:
        if not self._may_follow(tag):
            place = f"here, in {quoted(self.open[-1].tag)}" if self.open else "outside 'math'"
            raise refused(line, f"MathML's {quoted(tag)} cannot stand {place}.", "syntax")
        if self.open:
            self.open[-1].children.append(tag)
            self.open[-1].text += SEPARATOR * (tag == "sep")
        self.open.append(_Open(tag, attributes.get("type", "real") if attributes.get("base", "10") == "10" else ""))

    def text(self, text: str) -> None:
        if not text.isspace() or self.open[-1].text:
            self.open[-1].text = (self.open[-1].text + text)[: limits.EXPRESSION_LENGTH]

    def end(self, line: int) -> None:
        ended = self.open.pop()
        if ended.tag == "cn" and not re.fullmatch(NUMBERS.get(ended.kind.strip(), "(?!)"), ended.text):
            shown = quoted(ended.text.strip().replace(SEPARATOR, "<sep/>"))
            raise refused(line, f"{shown} is not a decimal number of its type, such as 1.5e-3 for a real.", "syntax")
        if ended.text and ended.tag not in TOKENS:
            raise refused(line, f"the text {quoted(ended.text.strip())} needs a <cn> or a <ci> round it.", "syntax")
        if ended.children:
            height = ended.height + len(ended.children)
            check_size(line, height, limits.SBML_TERMS, "arguments here, counted through all levels")
            if self.open:
                self.open[-1].height = max(self.open[-1].height, height)

    def _may_follow(self, tag: str) -> bool:
        if not self.open or tag == "math":
            return not self.open and tag == "math"
        parent, before = self.open[-1].tag, self.open[-1].children
        if tag in PARTS or parent in ("piecewise", *TOKENS):
            return PARTS.get(tag) == parent and before[-1:] != ["otherwise"]
        if tag in QUALIFIERS:
            return before == [QUALIFIERS[tag]]
        if parent == "apply":
            return not before or tag in VALUES
        return tag in VALUES and not (before and parent in ("otherwise", "degree", "logbase"))
