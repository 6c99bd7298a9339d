"""Cuts an expression into tokens, reading the signs of typeset formulas as their ASCII twins."""

import math
import re
import unicodedata
from collections.abc import Iterator
from typing import NamedTuple

from lagwave.mistakes import Source, Span, quoted
from lagwave.model.names import MIDDLE_DOTS, continues_name

NUMBER = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+−]?[0-9]+)?")
PLAIN_LETTERS = re.compile(r"[A-Za-z0-9_]*")
SUPERSCRIPT = re.compile("⁻?[⁰¹²³⁴⁵⁶⁷⁸⁹]+")
SUBSCRIPTS = re.compile(r" *\[[^\[\]]*\]")
SIGNS = {
    **{sign: sign for sign in "+-*/^(),<>!"},
    **dict.fromkeys("−–‐‑", "-"),
    **dict.fromkeys("×⋅∗∙" + MIDDLE_DOTS, "*"),
    **dict.fromkeys("÷∕", "/"),
    **{"≤": "<=", "⩽": "<=", "≥": ">=", "⩾": ">=", "≠": "!=", "∧": "and", "∨": "or", "¬": "!"},
}
PAIRS = {"**": "^", "&&": "and", "||": "or", **{pair: pair for pair in ("<=", ">=", "==", "!=")}}
HINTS = {
    **dict.fromkeys("[]{}", "Group with round brackets. Square ones name a member of a group, as in S[i]."),
    **dict.fromkeys("?:", "Write if(condition, a, b)."),
    "=": "Give the right-hand side alone. To compare, write ==, <= or >=.",
    "√": "Write sqrt(x).",
    "|": "Write abs(x), or join conditions with 'or'.",
    "&": "Join conditions with 'and'.",
    "%": "Write mod(a, b) for a remainder, and 0.05 for 5%.",
    "~": "Write != or 'not'.",
    "\\": "Write names without LaTeX's backslash.",
}


class Token(NamedTuple):
    kind: str  # "number", "name", "end", or the sign itself
    span: Span
    value: float = 0.0


def tokens(source: Source) -> Iterator[Token]:
    text, start = source.text, 0
    while start < len(text):
        character, stop = text[start], start + 1
        if character == " ":
            pass
        elif pair := PAIRS.get(text[start : start + 2]):
            stop += 1
            yield Token(pair, (start, stop))
        elif character in SIGNS:
            yield Token(SIGNS[character], (start, stop))
        elif character.isidentifier():
            stop = end_of_name(text, start)
            yield Token("name", (start, stop))
        elif match := NUMBER.match(text, start):
            stop = match.end()
            yield _number(source, match.span())
        elif match := SUPERSCRIPT.match(text, start):
            stop = match.end()
            yield Token("^", match.span())
            yield _number(source, match.span())
        elif not _is_blank(character):
            message = f"unexpected character {quoted(character)}. {HINTS.get(character, '')}"
            raise source.invalid("syntax", (start, stop), message.rstrip())
        start = stop
    yield Token("end", (len(text), len(text)))


def plain_number(text: str) -> float | None:
    """If the text is a finite number and no more, as most of a long list of interventions are."""
    value = float(text) if text.isascii() and NUMBER.fullmatch(text) else math.inf
    return value if value < math.inf else None


def end_of_name(text: str, start: int) -> int:
    """With its subscripts."""
    place = start + 1
    while True:
        place = plain.end() if (plain := PLAIN_LETTERS.match(text, place)) else place
        if text[place : place + 1].isascii() or not continues_name(text[place]):
            return subscripts.end() if (subscripts := SUBSCRIPTS.match(text, place)) else place
        place += 1


def _is_blank(character: str) -> bool:
    """White space, or a character that copying brings along unseen."""
    return character.isspace() or unicodedata.category(character) == "Cf"


def _number(source: Source, span: Span) -> Token:
    value = float(unicodedata.normalize("NFKC", source.text[slice(*span)]).replace("−", "-"))
    if math.isinf(value):
        raise source.invalid("syntax", span, "this number is too large; the largest is about 1.8e308.")
    return Token("number", span, value)
