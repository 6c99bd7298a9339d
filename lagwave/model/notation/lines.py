"""Cuts a text into statements, and those into pieces that know their place."""

import re
import unicodedata
from collections.abc import Iterator
from typing import NamedTuple

from lagwave.mistakes import Span
from lagwave.model.language.numbers import number_in

NAME = r"[^\s'′’()\[\]/=<>!,;*+\-^:]++(?: *\[[^\[\]=]*+\])?"
OF_TIME = r"(?:\s*\(\s*t\s*\))?"
PRIME = r"\s*['′’]"
RATES = (rf"(?P<name>{NAME})(?:{PRIME}{OF_TIME}|\s*\(\s*t\s*\){PRIME})", rf"d\s*(?P<name>{NAME}){OF_TIME}\s*/\s*dt")
# The left side of each kind of statement.
FORMS = [
    (kind, re.compile(rf"{form}\s*(?::?=(?!=)|<-)"))
    for kind, form in (
        *(("equations", form) for form in (*RATES, rf"d\s*/\s*dt\s*\(\s*(?P<name>{NAME})\s*\)")),
        ("initial", rf"(?P<name>{NAME})\s*\(\s*0\s*\)"),
        *(
            (word, rf"{word}\s+(?P<name>{NAME}){OF_TIME}")
            for word in ("history", "new_infections", "option", "index", "lag")
        ),
        ("derivative", r"derivative\s+(?P<name>[\w-]+)"),
        ("table", rf"table\s+(?P<name>{NAME})(?:\s+(?P<between>\w+))?"),
        ("definitions", rf"(?P<name>{NAME})(?P<varies>{OF_TIME})"),
    )
]
FORMS += [
    ("event", re.compile(r"event\s+(?=[^\s=])")),
    ("table", re.compile(rf"table\s+(?P<name>{NAME})(?:\s+(?P<between>\w+))?$")),
]
BREAKS = "\n\r"
LINE = re.compile(f"[^{BREAKS}]+")
BREAK = re.compile(f"\r\n|[{BREAKS}]")
COMMENT = re.compile(f"#[^{BREAKS}]*")
MARKS = re.compile(r"[][(),;]")
JOINING = tuple("+-−*/^,;·×)]")


class Piece(NamedTuple):
    text: str
    start: int  # in the whole text

    @property
    def span(self) -> Span:
        return self.start, self.start + len(self.text)

    def part(self, first: int = 0, stop: int | None = None) -> "Piece":
        """Without the space round it."""
        inner = self.text[first:stop]
        return Piece(inner.strip(), self.start + first + len(inner) - len(inner.lstrip()))

    def parts(self, separators: str) -> list["Piece"]:
        """Between those that stand outside all brackets."""
        cuts, depth = [-1], 0
        for mark in MARKS.finditer(self.text):
            depth += (mark[0] in "([") - (mark[0] in ")]")
            if mark[0] in separators and depth <= 0:
                cuts.append(mark.start())
        return [self.part(cut + 1, stop) for cut, stop in zip(cuts, [*cuts[1:], None], strict=True)]

    def through(self, last: "Piece", whole: "Piece") -> "Piece":
        return whole.part(self.start - whole.start, last.span[1] - whole.start)

    @property
    def value(self) -> float | str:
        """The text, unless it holds numbers alone."""
        return self.text if (number := number_in(self.text)) is None else number


def form_of(text: str) -> tuple[str, re.Match[str]] | None:
    return next(((kind, match) for kind, form in FORMS if (match := form.match(text))), None)


def has_an_equation(text: str) -> bool:
    return any((found := form_of(statement.text)) and found[0] == "equations" for statement in statements(text))


def statements(text: str) -> Iterator[Piece]:
    """Several may share a line, and one may go on over several."""
    blank = {ord(c): " " for c in set(text) if unicodedata.category(c) == "Cf"}
    whole = Piece(COMMENT.sub(lambda comment: " " * len(comment[0]), text).translate(blank), 0)
    for line in _joined(whole):
        for piece in [line] if _kind(line) == "event" else line.parts(";"):
            yield from filter(
                lambda one: one.text, [piece] if _kind(piece) in ("event", "table") else assignments(piece)
            )


def assignments(piece: Piece) -> Iterator[Piece]:
    """A comma parts two only where another left side follows."""
    first, *others = piece.parts(",") if piece.text.count("=") > 1 else [piece]
    last = first
    for other in others:
        if form_of(other.text):
            yield first.through(last, piece)
            first = other
        last = other
    yield first.through(last, piece).part(0, -1 if piece.text.endswith(",") else None)


def _joined(whole: Piece) -> Iterator[Piece]:
    """A line goes on with the one before, unless it has a left side of its own or nothing joins the two."""
    first: Piece | None = None
    last: Piece | None = None
    depth = 0
    for match in LINE.finditer(whole.text):
        if (line := whole.part(*match.span())).text:
            is_open = last and (depth > 0 or last.text.endswith((*JOINING[:-2], "=")) or line.text.startswith(JOINING))
            if not is_open or form_of(line.text):
                if first and last:
                    yield first.through(last, whole)
                first, depth = line, 0
            last, depth = line, depth + sum(map(line.text.count, "([")) - sum(map(line.text.count, ")]"))
    if first and last:
        yield first.through(last, whole)


def _kind(piece: Piece) -> str | None:
    return found[0] if (found := form_of(piece.text)) else None


def line_and_column(text: str, place: int) -> tuple[int, int]:
    """Both from 1."""
    ends = [found.end() for found in BREAK.finditer(text, 0, place)]
    return len(ends) + 1, place - (ends[-1] if ends else 0) + 1
