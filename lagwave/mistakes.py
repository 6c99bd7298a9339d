"""Mistakes in a user's input: where they are, what is wrong, and what was probably meant."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Literal, NamedTuple

from lagwave import limits

Path = tuple[str | int, ...]
Span = tuple[int, int]
Bound = tuple[tuple[str, int], ...]  # indices, each with a position from 0

# docs/api.md has a row for each code.
Code = Literal[
    "invalid_json",
    "duplicate_key",
    "unknown_field",
    "missing_field",
    "invalid_value",
    "out_of_range",
    "too_large",
    "syntax",
    "missing_operator",
    "unknown_name",
    "invalid_name",
    "duplicate_name",
    "invalid_call",
    "invalid_lag",
    "circular_definition",
    "not_allowed_here",
    "unsupported",
]

EXCERPT_MARGIN = 40


@dataclass(frozen=True)
class Mistake:
    code: Code
    path: Path
    detail: str
    column: int | None = None
    suggestion: str | None = None
    line: int | None = None  # in a model that was given as text or as SBML

    @property
    def message(self) -> str:
        """The detail, less its place."""
        place = dotted(self.path) + (f", column {self.column}" if self.column else "")
        return self.detail.removeprefix(f"{place}: ")

    @property
    def pointer(self) -> str:
        """The place as an RFC 6901 JSON pointer."""
        return "".join("/" + str(part).replace("~", "~0").replace("/", "~1") for part in self.path)


class InvalidInput(ValueError):
    """A mistake in the input. The message names its place and its cause."""

    def __init__(self, *mistakes: Mistake) -> None:
        self.mistakes = mistakes[: limits.REPORTED_MISTAKES]
        super().__init__("\n".join(mistake.detail for mistake in self.mistakes))


class Mistakes:
    """Gathers the mistakes of independent checks, so that one reply lists them all."""

    def __init__(self) -> None:
        self.found: list[Mistake] = []
        self._places: set[tuple[Path, int | str]] = set()

    @contextmanager
    def gathered(self) -> Iterator[None]:
        try:
            yield
        except InvalidInput as error:
            self.add(error)

    def add(self, error: InvalidInput) -> None:
        for mistake in error.mistakes:  # the members of a group would each report their one line
            if (place := (mistake.path, mistake.column or mistake.detail)) not in self._places:
                self._places.add(place)
                self.found.append(mistake)
        if len(self.found) >= limits.REPORTED_MISTAKES or error.mistakes[0].code == "too_large":
            self.raise_any()

    def raise_any(self) -> None:
        if self.found:
            raise InvalidInput(*self.found)


class Source(NamedTuple):
    """An expression, and its place in the request."""

    path: Path
    text: str
    member: str = ""  # where the expression stands for a whole group: the one that it is now read for,
    bound: Bound = ()  # and what its indices then are

    @property
    def name(self) -> str:
        return self.member or str(self.path[-1])

    def place(self, span: Span) -> str:
        return f"{dotted(self.path)}, column {span[0] + 1}"

    def invalid(self, code: Code, span: Span, message: str, suggestion: str | None = None) -> InvalidInput:
        """An error that shows the offending text, underlined."""
        detail = f"{self.place(span)}: {_with_suggestion(message, suggestion)}\n{underlined(self.text, span)}"
        return InvalidInput(Mistake(code, self.path, detail, span[0] + 1, suggestion))


def underlined(text: str, span: Span) -> str:
    start, stop = span
    left = max(start - EXCERPT_MARGIN, 0)
    stop = min(stop, start + 2 * EXCERPT_MARGIN)
    shown = "".join(c if c.isprintable() else " " for c in text[left : stop + EXCERPT_MARGIN])
    return f"  {shown}\n  {' ' * (start - left)}{'^' * max(stop - start, 1)}"


def invalid(code: Code, path: Path, message: str, suggestion: str | None = None) -> InvalidInput:
    detail = _with_suggestion(message, suggestion)
    return InvalidInput(Mistake(code, path, f"{dotted(path)}: {detail}" if path else detail, None, suggestion))


def unknown(kind: str, name: str, known: Iterable[str], path: Path, code: Code = "unknown_name") -> InvalidInput:
    """The error for a name that is not among `known`: it suggests the nearest, or else lists some."""
    choices = list(known)
    message = f"unknown {kind} {quoted(name)}."
    suggestion = nearest(name, choices)
    if suggestion is None:
        message += f" Known: {listed(choices, most=20)}." if choices else " There are none."
    return invalid(code, path, message, suggestion)


def check_limit(count: int, limit: int, what: str, path: Path, remedy: str = "") -> None:
    if count > limit:
        raise invalid("too_large", path, f"{count:,} {what}; the limit is {limit:,}. {remedy}".rstrip())


def nearest(name: str, known: Iterable[str], likeness: float = 0.6) -> str | None:
    by_folded = {choice.casefold(): choice for choice in known}
    matches = difflib.get_close_matches(name[: limits.NAME_LENGTH].casefold(), by_folded, n=1, cutoff=likeness)
    return by_folded[matches[0]] if matches else None


def quoted(text: str) -> str:
    return repr(text if len(text) <= limits.NAME_LENGTH else text[: limits.NAME_LENGTH] + "…")


def listed(names: Iterable[str], most: int = 8) -> str:
    every = list(names)
    return ", ".join(every[:most]) + (f" and {len(every) - most} more" if len(every) > most else "")


def dotted(path: Path) -> str:
    parts = path[1:] if len(path) > 1 and path[0] == "model" else path
    return ".".join(str(part)[: limits.NAME_LENGTH] for part in parts)


def _with_suggestion(message: str, suggestion: str | None) -> str:
    return f"{message} Did you mean {quoted(suggestion)}?" if suggestion else message
