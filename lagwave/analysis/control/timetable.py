"""When the equations break and the events come. Optimal control must know both beforehand."""

from collections.abc import Iterator

import numpy as np

from lagwave import limits
from lagwave.mistakes import check_limit
from lagwave.model.evaluation import Floats, Tape, evaluate
from lagwave.model.inputs.schedule import Event
from lagwave.model.model import Model

PROBES = 10_000


class Timetable:
    """Its times count from the start, and those that are `near` each other are one."""

    def __init__(self, model: Model, span: float, near: float) -> None:
        self._system, self._values, self._span, self._near = model.system, model.values({}), span, near
        self.breaks = self._breaks()

    def events(self) -> Iterator[tuple[float, int]]:
        """The time and the index of each."""
        found: list[tuple[float, int]] = []
        for index, event in enumerate(self._system.schedule.events):
            times = self._turning_true(event) if event.condition else self._repeated(event, len(found))
            (after,) = evaluate([event.after], *self._values)
            found += [(time, index) for time in (np.array(times) + after).tolist() if time < self._span + self._near]
        shared = 0.0
        for time, index in sorted(found):
            shared = self._span if time > self._span - self._near else time if time > shared + self._near else shared
            yield shared, index

    def foresees(self, event: Event) -> bool:
        """Whether any condition reads the time alone, and turns only where the equations break, as t >= 5 does."""
        if not event.condition:
            return True
        if event.condition.uses_state or not event.after.constant:
            return False
        if (event.text.frozen or event.text.lapses) and not event.after.equals(0):
            return False
        probes, turns = (np.arange(PROBES) + 0.5**0.5) * self._span / PROBES, np.append(0, self.breaks)
        expected = self._holds(event, turns + self._near)[np.searchsorted(turns, probes) - 1]
        return bool((self._holds(event, probes) == expected).all())

    def _holds(self, event: Event, times: Floats) -> Floats:
        (truth,) = Tape([event.condition] if event.condition else [])(*self._values, time=times)
        return truth + 0 * times

    def _turning_true(self, event: Event) -> list[float]:
        turns = np.append(0, self.breaks)
        rises = np.diff(self._holds(event, turns + self._near), prepend=float(event.text.not_at_start)) > 0
        times: list[float] = turns[rises].tolist()
        return times[:1] if event.text.once else times

    def _repeated(self, event: Event, earlier: int) -> list[float]:
        every, until, *firsts = map(float, evaluate([event.every, event.until, *event.times], *self._values))
        last, times = min(until - self._near, self._span + self._near), list[float]()
        for first in (first for first in firsts if first <= last):
            rounds = int(min((last - first) // every, 1e18)) + 1
            _check_count(earlier + len(times) + rounds)
            times += [first, *(first + every * round for round in range(1, rounds))]
        return times

    def _breaks(self) -> Floats:
        found = list(map(float, evaluate(self._system.landmarks, *self._values)))
        if self._system.horizon:
            horizon, time = Tape([self._system.horizon]), 0.0
            while (time := float(horizon(*self._values, time=time + self._near)[0])) < self._span:
                found.append(time)
                _check_count(len(found))
        return np.unique([time for time in found if self._near < time < self._span + self._near])


def _check_count(count: int) -> None:
    what = "events and rows of tables within a run of optimal control"
    check_limit(count, limits.CONTROL_BREAKS, what, ("analysis",), "Shorten the run, or thin the tables.")
