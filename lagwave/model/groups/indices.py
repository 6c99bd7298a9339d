"""Indices, and the labels that they run over."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Annotated, NamedTuple

from pydantic import Discriminator, Field, Tag

from lagwave import limits
from lagwave.fields import Count, Expression
from lagwave.mistakes import Bound, Path, check_limit, invalid, quoted, unknown
from lagwave.model.names import canonical, check_label, check_name

IndexRequest = Annotated[
    Annotated[Count, Field(ge=1, le=limits.PARAMETERS), Tag("<count>")]
    | Annotated[list[Expression], Field(min_length=1, max_length=limits.PARAMETERS, fail_fast=True), Tag("<labels>")]
    | Annotated[str, Tag("<copy>")],
    Discriminator(
        lambda value: "<labels>" if isinstance(value, list) else "<copy>" if isinstance(value, str) else "<count>"
    ),
]
NEIGHBOUR = re.compile(r"(.+?)\s*([-+−])\s*([0-9]{1,9})")
WORDS = ("sum", "not")


class Index(NamedTuple):
    labels: tuple[str, ...]
    numbers: tuple[float, ...]  # what it stands for outside brackets: its labels if they are numbers, or else 1, 2, ...
    is_count: bool = False

    def counts_to(self, number: str) -> bool:
        return self.is_count and len(number) < 10 and 1 <= int(number) <= len(self.labels)


def counting(count: int) -> Index:
    return Index(tuple(map(str, range(1, count + 1))), tuple(range(1, count + 1)), True)


@dataclass(frozen=True)
class Indices:
    items: tuple[tuple[str, Index], ...] = ()
    own: frozenset[str] = frozenset()  # the words and indices that the model has as names too

    @cached_property
    def named(self) -> Mapping[str, Index]:
        return dict(self.items)

    @cached_property
    def labels(self) -> frozenset[str]:
        return frozenset(canonical(label) for _, index in self.items for label in index.labels)

    def count(self, names: Iterable[str]) -> int:
        return math.prod(len(self.named[name].labels) for name in names)

    def positions(self, names: Sequence[str]) -> Iterator[Bound]:
        """Every combination, with the last index running fastest."""
        return product(*([(name, at) for at in range(len(self.named[name].labels))] for name in names))

    def read(self, subscript: str) -> tuple[str, int] | None:
        """The index and the offset in k or k - 1. None for a label."""
        if (plain := canonical(subscript)) in self.named:
            return plain, 0
        if (
            plain not in self.labels
            and (match := NEIGHBOUR.fullmatch(plain[: limits.NAME_LENGTH]))
            and match[1] in self.named
        ):
            return match[1], int(match[3]) * (1 if match[2] == "+" else -1)
        return None


def indices_of(
    given: Mapping[str, int | str | list[float | str]], names: Iterable[str], path: Path, clock: str
) -> Indices:
    """`names` are all that the model declares."""
    entries: dict[str, int | str | list[float | str]] = {}
    for name, entry in given.items():
        check_name(name, (*path, name), clock)
        if "[" in name or canonical(name) in entries:
            raise invalid("invalid_name", (*path, name), "each index needs a plain name of its own, such as i.")
        entries[canonical(name)] = entry
    sizes = (len(entry) if isinstance(entry, list) else entry for entry in given.values() if not isinstance(entry, str))
    check_limit(sum(sizes), limits.PARAMETERS, "labels in all indices", path)
    found = {
        canonical(name): counting(entry) if isinstance(entry, int) else _labelled(entry, entries, (*path, name))
        for name, entry in given.items()
        if not isinstance(entry, str)
    }
    for name in given:
        copied = canonical(name)
        for _ in entries:
            if isinstance(original := entries.get(copied), str):
                copied = canonical(original)
        if copied not in found:
            raise unknown("index", copied, found, (*path, name))
        found[canonical(name)] = found[copied]
    return Indices(tuple(found.items()), frozenset({*found, *WORDS}.intersection(map(canonical, names))))


def _labelled(given: list[float | str], indices: Mapping[str, object], path: Path) -> Index:
    labels = tuple(label if isinstance(label, str) else repr(label + 0.0).removesuffix(".0") for label in given)
    seen: set[str] = set()
    for position, label in enumerate(labels):
        check_label(label, (*path, position))
        if (plain := canonical(label)) in seen or plain in indices:
            other = "a label here" if plain in seen else "the name of an index"
            raise invalid("duplicate_name", (*path, position), f"{quoted(label)} is already {other}.")
        seen.add(plain)
    numbers = [label for label in given if not isinstance(label, str)]
    return Index(labels, tuple(numbers if len(numbers) == len(given) else range(1, len(given) + 1)))
