"""Reads the constraints, such as I <= 150 or integral(u*S) <= 1000."""

import re
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from lagwave.mistakes import Source, invalid
from lagwave.model.language.tokens import tokens

ALONG, FINAL, INTEGRAL = "along", "final", "integral"
SIGNS = {"<=": (1,), "<": (1,), ">=": (-1,), ">": (-1,), "==": (1, -1)}
REDUCED = re.compile(r"\s*(final|integral|peak|min)\s*\(")
FORMS = "A constraint looks like I <= 150, 0 <= u + v <= 1, final(I) <= 1 or integral(u*S) <= 1000."


class Limit(NamedTuple):
    """It holds where sign × (value - bound) is 0 or less. Both sides keep their columns in the text."""

    whole: Source
    kind: str
    sign: int
    value: Source
    bound: Source
    is_equality: bool  # then it comes twice, with either sign

    def excess(self, span: float) -> str:
        """What must not be positive: all along, at the end, or in its integral."""
        share = f"/{span!r}" if self.kind == INTEGRAL else ""
        return f"{self.sign}*(({self.value.text.strip()}) - ({self.bound.text.strip()}){share})"


def limits_in(source: Source) -> Iterator[Limit]:
    depth, signs = 0, []
    for token in tokens(source):
        depth += (token.kind == "(") - (token.kind == ")")
        word = source.text[slice(*token.span)] if token.kind == "name" else token.kind
        if not depth and word in ("and", "or", "!="):
            raise source.invalid("not_allowed_here", token.span, f"give each limit its own entry. {FORMS}")
        signs += [token] if not depth and token.kind in SIGNS else []
    if not signs:
        raise invalid("invalid_value", source.path, f"this compares nothing. {FORMS}")
    cuts = [(0, 0), *(token.span for token in signs), (len(source.text), 0)]
    sides = [_side(source, before[1], after[0]) for before, after in pairwise(cuts)]
    for token, ((kind, value), (other, bound)) in zip(signs, pairwise(sides), strict=True):
        if kind and other:
            raise source.invalid("not_allowed_here", token.span, f"one side must be a number or a parameter. {FORMS}")
        is_turned = bool(other)
        kind, value, bound = (other, bound, value) if is_turned else (kind, value, bound)
        if token.kind == "==" and kind not in (FINAL, INTEGRAL):
            raise source.invalid(
                "not_allowed_here",
                token.span,
                "only final(…) or integral(…) can be constrained with ==. Use <= or >= for anything else.",
            )
        for sign in (-sign if is_turned else sign for sign in SIGNS[token.kind]):
            if (kind, sign) in (("peak", -1), ("min", 1)):
                message = "a peak can only have an upper bound, and a minimum only a lower bound, as in peak(I) <= 150."
                raise source.invalid("not_allowed_here", token.span, message)
            yield Limit(source, kind if kind in (FINAL, INTEGRAL) else ALONG, sign, value, bound, token.kind == "==")


def _side(source: Source, start: int, stop: int) -> tuple[str, Source]:
    """With the word that reduces all of it to one number, if there is one. min(a, b) is the function."""
    kind = ""
    if found := REDUCED.match(source.text, start, stop):
        depth = 0
        for token in tokens(source._replace(text=source.text[:stop])):
            if token.span[0] >= found.end() - 1:
                depth += (token.kind == "(") - (token.kind == ")")
                if not depth or (depth == 1 and token.kind == ","):
                    if not source.text[token.span[1] : stop].strip():
                        kind, start, stop = found[1], found.end(), token.span[0]
                    break
    return kind, source._replace(text=" " * start + source.text[start:stop])
