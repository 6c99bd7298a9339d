"""From entries such as S[i] and C, to an entry for each member."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping
from itertools import product
from typing import Any, NamedTuple

from lagwave import limits
from lagwave.mistakes import Bound, Path, Source, check_limit, invalid, quoted, unknown
from lagwave.model.groups.indices import Index, Indices, counting
from lagwave.model.names import canonical, joined, split

USE = re.compile(r"(?<!\w)(\w+) *\[([^\[\]]*)\]")
MOST_AXES = 8


class Entry(NamedTuple):
    name: str
    path: Path  # of what the user wrote
    value: Any
    bound: Bound = ()

    @property
    def source(self) -> Source:
        return Source(self.path, str(self.value), self.name, self.bound)


class _Axis(NamedTuple):
    name: str | None  # of the index, where expressions may use it
    over: Index


class Groups:
    """Sections must come in order: those that declare a group before those that give it values."""

    def __init__(self, indices: Indices, texts: Iterable[str]) -> None:
        """A bare list takes its labels from how the `texts` use it."""
        self.indices = indices
        self._axes: dict[str, list[_Axis]] = {}
        self._declared: dict[str, list[str]] = {}  # the members of each group
        self._room = limits.EXPANDED_TERMS
        self._uses: dict[str, list[tuple[str, ...]]] = {}
        for text in texts:
            for base, subscripts in USE.findall(text):
                self._uses.setdefault(canonical(base), []).append(split(f"[{subscripts}]")[1])

    def spend(self, members: int, path: Path) -> None:
        self._room -= members
        check_limit(limits.EXPANDED_TERMS - self._room, limits.EXPANDED_TERMS, "members of groups in all", path)

    def declared(self, given: Mapping[str, Any], path: Path, most: int, what: str) -> list[Entry]:
        """A section that brings new names, of which there may be so many."""
        entries = self._entries(given, path, (), most, what)
        for entry in (entry for entry in entries if "[" in entry.name):
            self._declared.setdefault(canonical(split(entry.name)[0]), []).append(entry.name)
        return entries

    def assigned(self, given: Mapping[str, Any], path: Path, bound: Bound = ()) -> list[Entry]:
        """A section about names that exist. A group's bare name stands for all its members."""
        return self._entries(given, path, bound, limits.PARAMETERS, "")

    def _entries(self, given: Mapping[str, Any], path: Path, bound: Bound, most: int, what: str) -> list[Entry]:
        """The entry that stands for the fewest members wins, and the widest gives the order."""
        if not (self._declared or any("[" in key or isinstance(value, list) for key, value in given.items())):
            return [Entry(key, (*path, key), value, bound) for key, value in given.items()]
        lines: dict[str, list[tuple[int, list[Entry]]]] = {}
        for key, value in given.items():
            base = canonical(split(key)[0])
            is_plain = "[" not in key and not isinstance(value, list)
            if is_plain and (what or base not in self._declared):
                lines[f"[{key}"] = [(0, [Entry(key, (*path, key), value, bound)])]
            elif is_plain and base not in self._axes:
                self.spend(len(self._declared[base]), (*path, key))
                members = [Entry(name, (*path, key), value, bound) for name in self._declared[base]]
                lines.setdefault(base, []).append((MOST_AXES, members))
            else:
                axes, labels = self._shape(key, value, (*path, key), bound, bool(what))
                count = math.prod(len(axis.over.labels) for axis in axes)
                check_limit(count, most, what or "members", (*path, key))
                self.spend(count, (*path, key))
                members = list(self._members(split(key)[0], axes, labels, value, (*path, key), bound))
                lines.setdefault(base, []).append((len(axes), members))
        entries = [entry for group in lines.values() for entry in _merged(group)]
        check_limit(len(entries), most, what or "members", path)
        return entries

    def _shape(
        self, key: str, value: Any, path: Path, bound: Bound, declares: bool
    ) -> tuple[list[_Axis], list[str | int]]:
        """The axes that a key runs over, and for each subscript its label or its axis."""
        base, subscripts = split(key)
        if not subscripts:
            if "[" in key or (canonical(base) not in self._axes and not declares):
                raise invalid("invalid_value", path, f"{quoted(key)} is not the name of a group.")
            if declares:
                lengths = enumerate(_lengths(value))
                self._axes[canonical(base)] = [self._inferred(base, *along, path) for along in lengths]
            return (axes := self._axes[canonical(base)]), list(range(len(axes)))
        named, fixed = self.indices.named, dict(bound)
        free = list(
            dict.fromkeys(name for part in subscripts if (name := canonical(part)) in named and name not in fixed)
        )
        labels: list[str | int] = []
        for part, name in zip(subscripts, map(canonical, subscripts), strict=True):
            if name not in named and name not in self.indices.labels and self._is_closed(base, part):
                raise unknown("index or label", part, [*named, *_labels(named.values())], path)
            labels.append(
                free.index(name) if name in free else named[name].labels[fixed[name]] if name in fixed else part
            )
        axes = [_Axis(name, named[name]) for name in free]
        if declares and len(free) == len(subscripts):
            self._axes.setdefault(canonical(base), axes)
        return axes, labels

    def _is_closed(self, base: str, label: str) -> bool:
        """Whether its labels must be those of an index. A list that no index fits counts its members."""
        axes = self._axes.get(canonical(base))
        is_counted = label.isdecimal() and (axes is None or any(axis.over.counts_to(label) for axis in axes))
        return bool(self.indices.items) and not is_counted

    def _inferred(self, base: str, axis: int, length: int, path: Path) -> _Axis:
        named = self.indices.named
        subscripts = [use[axis] for use in self._uses.get(canonical(base), ()) if len(use) > axis]
        for name, _ in filter(None, map(self.indices.read, subscripts)):
            shorter = named[name].is_count and length < len(named[name].labels)  # the last link may have no rate
            if not shorter and length != len(named[name].labels):
                message = f"this has {length} entries along {name}, which has {len(named[name].labels)}."
                raise invalid("invalid_value", path, message)
            return _Axis(None, counting(length) if shorter else named[name])
        fitting = (index for index in named.values() if len(index.labels) == length)
        used = {canonical(subscript) for subscript in subscripts}
        return _Axis(None, next((one for one in fitting if used <= {*map(canonical, one.labels)}), counting(length)))

    def _members(
        self, base: str, axes: list[_Axis], labels: list[str | int], value: Any, path: Path, bound: Bound
    ) -> Iterator[Entry]:
        for positions in product(*(range(len(axis.over.labels)) for axis in axes)):
            own = [axes[part].over.labels[positions[part]] if isinstance(part, int) else part for part in labels]
            inner = tuple((axis.name, at) for axis, at in zip(axes, positions, strict=True) if axis.name)
            if isinstance(value, list):
                yield Entry(joined(base, own), (*path, *positions), _item(value, axes, positions, path), bound + inner)
            else:
                yield Entry(joined(base, own), path, value, bound + inner)


def _labels(indices: Iterable[Index]) -> list[str]:
    return list(dict.fromkeys(label for index in indices for label in index.labels))


def _lengths(value: Any) -> list[int]:
    lengths: list[int] = []
    while isinstance(value, list) and value and len(lengths) < MOST_AXES:
        lengths.append(len(value))
        value = value[0]
    return lengths


def _item(value: Any, axes: list[_Axis], positions: tuple[int, ...], path: Path) -> float | str:
    for axis, position in zip(axes, positions, strict=True):
        if not isinstance(value, list) or len(value) != len(axis.over.labels):
            found = f"it has {len(value)}" if isinstance(value, list) else "it is no list"
            raise invalid("invalid_value", path, f"this needs {len(axis.over.labels)} entries, and {found}.")
        value, path = value[position], (*path, position)
    if isinstance(value, str) or (type(value) in (int, float) and abs(value) <= 1.7e308):
        return value if isinstance(value, str) else float(value)
    raise invalid("invalid_value", path, "this must be one finite number.")


def _merged(lines: list[tuple[int, list[Entry]]]) -> Iterable[Entry]:
    if len(lines) == 1:
        return lines[0][1]
    winners: dict[str, tuple[int, Entry]] = {}
    ties: dict[str, Entry] = {}
    for width, entries in sorted(lines, key=lambda line: -line[0]):
        for entry in entries:
            name = canonical(entry.name)
            ties.pop(name, None)
            if name in winners and winners[name][0] == width:
                ties[name] = entry
            winners[name] = (width, entry)
    for entry in ties.values():
        raise invalid("duplicate_name", entry.path, f"this and another entry are both for {entry.name}.")
    return (entry for _, entry in winners.values())
