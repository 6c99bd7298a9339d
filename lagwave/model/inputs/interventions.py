"""Changes on the way as a user writes them: periods, in which a parameter is another, and events."""

from typing import Any, NamedTuple

from pydantic import Field

from lagwave import limits
from lagwave.fields import ByName, Expression, Flag, Request, or_list
from lagwave.mistakes import Bound, Path, Source, invalid
from lagwave.model.groups.members import Groups
from lagwave.model.groups.templates import Template

Times: Any = or_list(Expression, Expression, limits.EVENT_TIMES)
CHANGES = ("set", "scale", "add")
EDGES = {"from": "start", "until": "stop"}
# What each kind takes, beside the field that makes it one.
PERIOD = ("from", "until", "set", "scale")
TIMED = ("at", "every", "until", "after", *CHANGES)
FLAGS = ("once", "not_at_start", "frozen", "lapses", "strict")
CONDITIONAL = ("when", "after", *FLAGS, "from", "until", *CHANGES)


class InterventionText(NamedTuple):
    """Each source under `sets`, `scales` and `adds` is named for its parameter or state."""

    path: Path
    member: str  # where it is one of several that a line with an index stands for
    once: bool = False
    not_at_start: bool = False
    frozen: bool = False
    lapses: bool = False
    strict: bool = False
    times: tuple[Source, ...] = ()
    when: Source | None = None
    start: Source | None = None
    stop: Source | None = None
    every: Source | None = None
    after: Source | None = None
    sets: tuple[Source, ...] = ()
    scales: tuple[Source, ...] = ()
    adds: tuple[Source, ...] = ()

    @property
    def is_event(self) -> bool:
        return bool(self.times or self.when)

    @property
    def changes(self) -> tuple[Source, ...]:
        return (*self.sets, *self.scales, *self.adds)

    @property
    def sources(self) -> tuple[Source, ...]:
        timing = filter(None, (self.when, self.start, self.stop, self.every, self.after))
        return (*self.times, *timing, *self.changes)


class Intervention(Request):
    """An event, with `at` or `when`, changes states or parameters for good. Anything else is a period."""

    start: Expression | None = Field(default=None, alias="from", description="Part of the period. Default: the start")
    until: Expression | None = Field(
        default=None, description="Not part of the period, and no event comes at or after it. Default: never"
    )
    set: ByName | None = Field(default=None, description="Parameters, or for an event also states, with new values")
    scale: ByName | None = Field(default=None, description="Likewise, with factors. They apply on top of set")
    at: Times | None = Field(default=None, description="An event's time or times. The values there include it")
    add: ByName | None = Field(default=None, description="For an event: states or parameters, with amounts")
    every: Expression | None = Field(default=None, description="With at: the time from one event to the next")
    when: str | None = Field(default=None, description="A condition. The event comes each time that it turns true")
    after: Expression | None = Field(default=None, description="The time from at or when until the change")
    once: Flag | None = Field(default=None, description="With when: only the first time")
    not_at_start: Flag | None = Field(default=None, description="With when: not if that is true from the start")
    frozen: Flag | None = Field(default=None, description="With when: the amounts are those of when that turned true")
    lapses: Flag | None = Field(default=None, description="With when: no change if that turns false while it waits")
    strict: Flag | None = Field(default=None, description="With when: for t > 5, the values at 5 do not include it")

    def given(self) -> dict[str, Any]:
        return {"from" if name == "start" else name: value for name, value in vars(self).items() if value is not None}

    def expressions(self) -> list[str]:
        values = (
            value.values() if isinstance(value, dict) else value if isinstance(value, list) else [value]
            for value in self.given().values()
        )
        return [value for some in values for value in some if isinstance(value, str)]

    def targets(self) -> list[str]:
        return [name for field in CHANGES for name in getattr(self, field) or ()]

    def texts(self, path: Path, groups: Groups) -> list[InterventionText]:
        """One for each member, where its times or its condition have an index."""
        given, indices = self.given(), groups.indices
        _check_fields(given, path)
        if not indices.items:
            return [_text(given, path, "", (), groups)]
        timing = _text({name: value for name, value in given.items() if name not in CHANGES}, path, "", (), groups)
        free = {name: None for source in timing.sources for name in Template(source, indices).free}
        groups.spend(indices.count(free) * len(timing.sources) * bool(free), path)
        return [
            _text(given, path, ",".join(indices.named[name].labels[at] for name, at in bound), bound, groups)
            for bound in indices.positions(list(free))
        ]


def _text(given: dict[str, Any], path: Path, member: str, bound: Bound, groups: Groups) -> InterventionText:
    fields: dict[str, Any] = {}
    for name, value in given.items():
        if name in CHANGES:
            fields[f"{name}s"] = tuple([entry.source for entry in groups.assigned(value, (*path, name), bound)])
        elif name == "at":
            places = {(index,): time for index, time in enumerate(value)} if isinstance(value, list) else {(): value}
            fields["times"] = tuple([Source((*path, name, *at), str(time), "", bound) for at, time in places.items()])
        else:
            fields[EDGES.get(name, name)] = value if name in FLAGS else Source((*path, name), str(value), "", bound)
    return InterventionText(path, member, **fields)


def _check_fields(given: dict[str, Any], path: Path) -> None:
    own = TIMED if "at" in given else CONDITIONAL if "when" in given else PERIOD
    if strangers := [name for name in given if name not in own]:
        strangers.sort(key=CHANGES.__contains__)
        kind = "a period, which has no at or when," if own is PERIOD else f"an event with {own[0]}"
        raise invalid("invalid_value", path, f"{kind} takes {', '.join(own)}, and not {strangers[0]}.")
    if not any(map(given.get, CHANGES)):
        raise invalid("invalid_value", path, "this changes nothing. Give set or scale, or for an event also add.")
    if own is TIMED and "until" in given and "every" not in given:
        message = (
            "an event's change is permanent, so until goes with every, where it ends the repeats. For a temporary "
            'change, write "from" in place of "at".'
        )
        raise invalid("invalid_value", path, message)
