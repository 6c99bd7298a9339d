"""An expression with indices and sums, which is parsed once and written out for each member."""

from collections.abc import Container
from typing import NamedTuple

from lagwave.mistakes import InvalidInput, Source, Span, quoted
from lagwave.model.groups.indices import Indices
from lagwave.model.language.parser import Term, parse
from lagwave.model.language.tokens import end_of_name
from lagwave.model.names import canonical, joined, split


class _Sum(NamedTuple):
    indices: tuple[str, ...]
    call: int  # the place of its last term. The body lies between the indices and that


class Template:
    """The terms keep their places in the line that the user wrote."""

    def __init__(self, source: Source, indices: Indices) -> None:
        self._source, self._indices = source, indices
        self._terms = parse(source, indices.own)
        self._sums: dict[int, _Sum] = {}  # by their first term
        self._subscripts: dict[int, tuple[str, list[tuple[str, int] | str]]] = {}
        self._summed: dict[int, frozenset[str]] = {}  # the indices of the sums round each term
        self.free: dict[str, None] = {}  # the indices that no sum here runs over
        self.size = len(self._terms)  # when it is written out
        if indices.items or "sum" in source.text:
            self._find_sums()
            self.size = self._survey(0, len(self._terms), frozenset())

    def terms(self, source: Source) -> list[Term]:
        """For one of the sources that have this text."""
        if not (self._sums or self.free):
            return self._terms
        written: list[Term] = []
        self._write(0, len(self._terms), dict(source.bound), source, written)
        return written

    def text(self, source: Source) -> str:
        """As it would be written for that member alone."""
        pieces, done, bound = [], 0, dict(source.bound)
        for place in sorted(self._subscripts, key=lambda place: self._terms[place].span):
            start, stop = self._span(self._terms[place])
            own = self._member(place, bound, source, kept=self._summed[place])
            pieces += [source.text[done:start], own.name or f"({own.value!r})"]
            done = stop
        return "".join([*pieces, source.text[done:]])

    def _find_sums(self) -> None:
        firsts: list[int] = []  # of each value on the stack
        for place, term in enumerate(self._terms):
            args = firsts[len(firsts) - term.arity :]
            firsts[len(firsts) - term.arity :] = [args[0] if args else place]
            if term.op == "call" and term.name == "sum" and (term.arity > 1 or "sum" not in self._indices.own):
                names = [canonical(self._terms[at].name) for at in range(args[0], args[-1])]
                if not 0 < len(self._indices.named.keys() & names) == len(names) == term.arity - 1:
                    message = "sum takes an index and then what to add up, as in sum(j, C[i, j]*I[j])."
                    raise self._source.invalid("invalid_call", term.span, message)
                self._sums[args[0]] = _Sum(tuple(names), place)

    def _survey(self, place: int, stop: int, summed: frozenset[str]) -> int:
        """Notes the subscripts, and returns how many terms these become."""
        size = 0
        while place < stop:
            if found := self._sums.get(place):
                body = 1 + self._survey(place + len(found.indices), found.call, summed.union(found.indices))
                size, place = size + body * self._indices.count(found.indices), found.call
            else:
                size, self._summed[place] = size + 1, summed
                self.free |= dict.fromkeys(index for index in self._read(place) if index not in summed)
            place += 1
        return size

    def _read(self, place: int) -> list[str]:
        """The indices of one term."""
        term = self._terms[place]
        base, subscripts = split(term.name)
        if (
            term.op == "name"
            and (name := canonical(term.name)) in self._indices.named
            and name not in self._indices.own
        ):
            self._subscripts[place] = ("", [(name, 0)])
        elif subscripts:
            self._subscripts[place] = (base, [self._indices.read(part) or part for part in subscripts])
        return [part[0] for part in self._subscripts.get(place, ("", []))[1] if not isinstance(part, str)]

    def _write(self, place: int, stop: int, bound: dict[str, int], source: Source, written: list[Term]) -> None:
        while place < stop:
            if found := self._sums.get(place):
                plus = Term("add", self._terms[found.call].span, 2)
                for count, positions in enumerate(self._indices.positions(found.indices)):
                    self._write(place + len(found.indices), found.call, bound | dict(positions), source, written)
                    written += [plus] * (count > 0)
                place = found.call
            else:
                written.append(self._member(place, bound, source) if place in self._subscripts else self._terms[place])
            place += 1

    def _member(self, place: int, bound: dict[str, int], source: Source, kept: Container[str] = ()) -> Term:
        term, (base, parts), labels = self._terms[place], self._subscripts[place], []
        for part, written in zip(parts, split(term.name)[1] or [term.name], strict=True):
            if isinstance(part, str) or part[0] in kept:
                labels.append(written)
                continue
            name, offset = part
            index = self._indices.named[name]
            if name not in bound:
                message = (
                    f"nothing here runs over the index {name}. Sum over it with sum({name}, …), or put [{name}] on "
                    "the left-hand side."
                )
                raise source.invalid("not_allowed_here", self._span(term), message)
            if not base:
                return Term("number", term.span, value=float(index.numbers[bound[name]]))
            if not 0 <= bound[name] + offset < len(index.labels):
                raise self._outside(source, term, name, index.labels[bound[name]])
            labels.append(index.labels[bound[name] + offset])
        return Term(term.op, term.span, term.arity, name=joined(base, labels)) if base else term

    def _outside(self, source: Source, term: Term, index: str, label: str) -> InvalidInput:
        labels = self._indices.named[index].labels
        message = f"for {index} = {label}, {quoted(term.name)} is outside the range from {labels[0]} to {labels[-1]}."
        remedy = f" Give {source.member} an entry of its own." if index in dict(source.bound) else ""
        return source.invalid("out_of_range", self._span(term), message + remedy)

    def _span(self, term: Term) -> Span:
        return term.span[0], end_of_name(self._source.text, term.span[0])
