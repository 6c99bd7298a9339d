"""Puts a model together from what a request says of it."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from lagwave import limits
from lagwave.mistakes import InvalidInput, Mistakes, Path, Source, check_limit, invalid, listed
from lagwave.model.building import build_system
from lagwave.model.derivative import JUMPING, MUTAZ_SAADAOUI, ORDINARY
from lagwave.model.groups.indices import Indices, indices_of
from lagwave.model.groups.members import Entry, Groups
from lagwave.model.groups.templates import Template
from lagwave.model.inputs.interventions import Intervention
from lagwave.model.inputs.tables import Table
from lagwave.model.language.parser import parse
from lagwave.model.model import Model
from lagwave.model.names import Names, canonical, check_name, joined, kinds_of, split
from lagwave.model.system import SystemText
from lagwave.model.text import InlineModel

UNSTARTED = "no initial value is given for "
STEERED = ("analysis", "controls")


class Changes(NamedTuple):
    """What a scenario adds to its model."""

    parameters: Mapping[str, Any] = {}
    initial: Mapping[str, Any] = {}
    interventions: Sequence[Intervention] = ()
    start: float = 0.0
    observed: Sequence[Source] = ()  # one with an index that no sum runs over stands for each member
    tables: Mapping[str, Table] = {}
    steered: Sequence[str] = ()  # the parameters that are controls
    place: Path = ()  # of its fields in the request
    case: "Changes | None" = None  # what an analysis adds on top

    @property
    def layers(self) -> tuple["Changes", ...]:
        return (self, self.case) if self.case else (self,)

    def every_parameter(self) -> dict[str, Any]:
        return {name: value for layer in self.layers for name, value in layer.parameters.items()}

    def every_intervention(self) -> list[Intervention]:
        return [intervention for layer in self.layers for intervention in layer.interventions]

    def targets(self) -> list[str]:
        """The names that change on the way."""
        names = [name for intervention in self.every_intervention() for name in intervention.targets()]
        return [*names, *(name for layer in self.layers for name in layer.tables), *self.steered]


def build_model(text: InlineModel, changes: Changes | None = None, path: Path = ("model",)) -> Model:
    """Checks the model at `path` of a request, and applies the request's own values on top."""
    changes = changes or Changes()
    indices = _indices(text, changes, path)
    expressions = _expressions(text, changes, path) if indices.items else []
    groups = Groups(indices, expressions)
    equations = groups.declared(text.equations, (*path, "equations"), limits.STATES, "states")
    definitions = groups.declared(text.definitions, (*path, "definitions"), limits.DEFINITIONS, "definitions")
    declared = {**text.parameters, **_brought_along(text, changes, indices.own, path)}
    parameters = groups.declared(declared, (*path, "parameters"), limits.PARAMETERS, "parameters")
    tables = groups.declared(text.tables, (*path, "tables"), limits.TABLES, "tables")
    lags = groups.declared(text.lags, (*path, "lags"), limits.LAGS, "lags")
    tables, driven = _tables(tables, changes, groups, path)

    mistakes, states = Mistakes(), Names("state", (entry.name for entry in equations))
    starts: dict[int, Entry] = {}
    for place, given in ((path, text.initial), *((layer.place, layer.initial) for layer in changes.layers)):
        with mistakes.gathered():
            starts |= _by_index(states, groups.assigned(given, (*place, "initial")))
    values = dict(enumerate(parameters))
    with mistakes.gathered():
        sections = {"state": equations, "definition": definitions, "table": tables} if changes.every_parameter() else {}
        others = kinds_of(**{kind: [entry.name for entry in entries] for kind, entries in sections.items()})
        names = Names("parameter", (entry.name for entry in parameters), others)
        for layer in changes.layers:
            values |= _by_index(names, groups.assigned(layer.parameters, (*layer.place, "parameters")))
    with mistakes.gathered():
        for entry in (entry for entry in values.values() if isinstance(entry.value, str)):
            raise invalid("invalid_value", entry.path, "this must be a number. An expression belongs in definitions.")
    with mistakes.gathered():
        lists = [((*path, "events"), text.events)]
        lists += (((*layer.place, "interventions"), list(layer.interventions)) for layer in changes.layers)
        placed = ((change, (*place, index)) for place, some in lists for index, change in enumerate(some))
        system = build_system(
            SystemText(
                path=path,
                start=changes.start,
                clock=_clock(text, path),
                indices=indices,
                parameters=tuple((entry.name, entry.path) for entry in parameters),
                tables=tuple(entry.value.text(entry.name, entry.path) for entry in tables),
                equations=_sources(equations),
                definitions=_sources(definitions),
                initial=_sources([entry for entry in starts.values() if isinstance(entry.value, str)]),
                history=_sources(groups.assigned(text.history, (*path, "history"))),
                new_infections=_sources(groups.assigned(text.new_infections, (*path, "new_infections"))),
                derivative=text.derivative.kind,
                **_orders(text, groups, (*path, "derivative")),
                lags=tuple(entry.value.text(entry.name, entry.path, entry.bound) for entry in lags),
                interventions=tuple(one for change, place in placed for one in change.texts(place, groups)),
                observed=tuple(member for source in changes.observed for member in _members(source, groups)),
                driven=tuple(entry.value.text(entry.name, entry.path) for entry in driven),
                steered=_sources(groups.assigned(dict.fromkeys(changes.steered, ""), STEERED)),
            )
        )
    mistakes.raise_any()

    if missing := [name for index, name in enumerate(states.declared) if index not in starts]:
        raise invalid("missing_field", (*path, "initial"), f"{UNSTARTED}{listed(missing)}.")
    written = _standing_alone([starts[index] for index in range(len(states))], indices)
    if indices.items:  # a stored request has these too
        length = sum(len(str(part)) for part in (*written, *expressions))
        check_limit(length, limits.MODEL_LENGTH, "characters with each initial value written out", path)
    initial = (*written, *system.states.declared[len(states) :])
    return Model(system, tuple(entry.value for entry in values.values()), initial, text.nonnegative)


def with_values(text: InlineModel, model: Model, changes: Changes) -> InlineModel:
    """The text, with the values that the changes gave the model. A member that differs gets an entry of its own."""
    updates, numbers = {}, model.numbers()
    for field in (field for field in numbers if getattr(changes, field)):
        indices = _indices(text, changes, ())
        groups = Groups(indices, _expressions(text, changes, ()))
        groups.declared(text.equations, (), limits.STATES, "states")
        section = getattr(text, field)
        own = (
            groups.assigned(section, ())
            if field == "initial"
            else groups.declared(section, (), limits.PARAMETERS, field)
        )
        before = dict(zip((canonical(entry.name) for entry in own), _standing_alone(own, indices), strict=True))
        keys = {canonical(key): key for key in section}
        changed = ((canonical(name), name, value) for name, value in numbers[field].items())
        updates[field] = section | {keys.get(at, name): value for at, name, value in changed if before.get(at) != value}
    return text.model_copy(update=updates) if updates else text


def _standing_alone(entries: Sequence[Entry], indices: Indices) -> list[float | str]:
    """Their values, with labels in the place of indices, so that a request can hold each under its member's name."""
    lines = {entry.path: entry.source for entry in entries if entry.bound and isinstance(entry.value, str)}
    templates = {path: Template(source, indices) for path, source in lines.items()}
    return [templates[entry.path].text(entry.source) if entry.path in lines else entry.value for entry in entries]


def _tables(own: Sequence[Entry], changes: Changes, groups: Groups, path: Path) -> tuple[list[Entry], list[Entry]]:
    """The model's, less those that the changes replace; and the changes' others, which parameters are to follow."""
    driven: dict[str, Entry] = {}
    for layer in changes.layers:
        for entry in groups.assigned(layer.parameters, (*layer.place, "parameters")) if driven else ():
            driven.pop(canonical(entry.name), None)  # a case's number wins over the scenario's table
        driven |= {canonical(entry.name): entry for entry in groups.assigned(layer.tables, (*layer.place, "tables"))}
    tables = [driven.pop(canonical(entry.name), entry)._replace(name=entry.name) for entry in own]
    rows = sum(len(table.value.t) for table in (*tables, *driven.values()))
    check_limit(rows, limits.TABLE_ROWS, "rows in all tables", ("tables",) if driven else (*path, "tables"))
    return tables, list(driven.values())


def _members(source: Source, groups: Groups) -> list[Source]:
    indices = groups.indices
    try:
        free = list(Template(source, indices).free) if indices.items else []
    except InvalidInput:  # which is reported with the others
        free = []
    groups.spend(indices.count(free) * bool(free), source.path)
    return [
        source._replace(member=joined(source.name, [indices.named[name].labels[at] for name, at in bound]), bound=bound)
        if bound
        else source
        for bound in indices.positions(free)
    ]


def _sources(entries: Sequence[Entry]) -> tuple[Source, ...]:
    return tuple(entry.source for entry in entries)


def _by_index(names: Names, entries: Sequence[Entry]) -> dict[int, Entry]:
    return dict(zip(names.each_once((entry.name, entry.path) for entry in entries), entries, strict=True))


def _indices(text: InlineModel, changes: Changes, path: Path) -> Indices:
    sections = (text.equations, text.definitions, text.parameters, text.tables, text.lags, changes.every_parameter())
    names = (name for section in sections for name in section)
    return indices_of(text.indices, names, (*path, "indices"), _clock(text, path))


def _clock(text: InlineModel, path: Path) -> str:
    if text.clock is None:
        return "t"
    check_name(text.clock, (*path, "clock"), "")
    if "[" in text.clock:
        raise invalid("invalid_name", (*path, "clock"), "the time needs a plain name, such as time.")
    return canonical(text.clock)


def _expressions(text: InlineModel, changes: Changes, path: Path) -> list[str]:
    sections = (text.equations, text.definitions, text.initial, text.history, text.new_infections)
    found = [value for section in sections for value in section.values() if isinstance(value, str)]
    found += (part for change in (*text.events, *changes.every_intervention()) for part in change.expressions())
    found += (source.text for source in changes.observed)
    orders = text.derivative.order if isinstance(text.derivative.order, dict) else {}
    numbers = (
        value for section in (orders, *(lag.numbers() for lag in text.lags.values())) for value in section.values()
    )
    found += (value for value in numbers if isinstance(value, str))
    check_limit(sum(map(len, found)), limits.MODEL_LENGTH, "characters of expressions", path)
    return found


def _brought_along(text: InlineModel, changes: Changes, own: frozenset[str], path: Path) -> dict[str, Any]:
    """A scenario may bring parameters that the model lacks. One that nothing reads is a mistake, left to be found."""
    given = changes.every_parameter()
    sections = (text.parameters, text.equations, text.definitions, text.tables, text.lags) if given else ()
    known = {canonical(split(name)[0]) for section in sections for name in section}
    new = {name: base for name in given if (base := canonical(split(name)[0])) not in known}
    read: set[str] = set()
    for part in _expressions(text, changes, path) if new else ():
        try:
            read |= {canonical(split(term.name)[0]) for term in parse(Source((), part), own) if term.op == "name"}
        except InvalidInput:  # which is reported with its place later
            read |= {base for base in new.values() if base in canonical(part)}
    read |= {canonical(split(name)[0]) for name in (changes.targets() if new else ())}
    return {name: given[name] for name, base in new.items() if base in read}


def _orders(text: InlineModel, groups: Groups, of_derivative: Path) -> dict[str, Any]:
    """The fields of a SystemText."""
    kind, order, normalization = text.derivative.kind, text.derivative.order, text.derivative.normalization
    path = (*of_derivative, "order")
    if kind == ORDINARY and order not in (None, 1):
        message = "an ordinary derivative has no other order than 1. Set kind to a fractional one, such as caputo."
        raise invalid("invalid_value", path, message)
    if kind != ORDINARY and order is None:
        raise invalid("missing_field", path, "give a number in (0, 1], or a parameter's name.")
    if kind == MUTAZ_SAADAOUI and isinstance(order, dict):
        raise invalid(
            "invalid_value",
            path,
            "this derivative rescales time, which all states share, so it cannot have an order for each state. "
            "Give one order.",
        )
    if kind not in JUMPING and normalization is not None:
        message = f"only {' and '.join(JUMPING)} derivatives have one."
        raise invalid("invalid_value", (*of_derivative, "normalization"), message)
    return {
        "order": Source(path, str(1 if order is None or isinstance(order, dict) else order)),
        "orders": _sources(groups.assigned(order, path)) if isinstance(order, dict) else (),
        "normalization": Source((*of_derivative, "normalization"), str(1 if normalization is None else normalization)),
    }
