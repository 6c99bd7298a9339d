"""What the panels of one chart share: the reader's choices, the colours and the notes."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, get_args

import numpy as np

from lagwave.mistakes import check_limit, invalid, unknown
from lagwave.model.evaluation import Floats
from lagwave.model.names import canonical, outside_brackets, split
from lagwave.output.chart import Axis, Dash, Line, Mark, Panel, TimeAxis, View
from lagwave.output.opened import numbers
from lagwave.solvers.problem import Ints

# Okabe and Ito's colours, which colour-blind readers can tell apart, without the yellow that is faint on white.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#222222")
DASHES: tuple[Dash, ...] = get_args(Dash)
MOST_LINES = len(COLOURS) * len(DASHES)
MOST_PANELS = 12
BUCKETS = 1000  # more than a panel has pixels across


class Sketch:
    def __init__(self, view: View) -> None:
        self.view = view
        self.notes: list[str] = []
        self.choices: list[str] = []
        self.phase_choices: list[str] = []
        self.verbatim: set[str] = set()  # labels that are the user's own words
        self._styles: dict[str, int] = {}

    def shown(self, known: Iterable[str], usual: Iterable[str], most: int = MOST_PANELS) -> list[str]:
        """A group's name stands for its members."""
        known = list(dict.fromkeys(known))
        groups = {group: members for group, members in groups_in(known).items() if group not in known}
        self.choices = [*groups, *known]
        asked = _named(self.view.show, self.choices, "show")
        check_limit(len(asked), most, "names in one figure", ("show",))
        names = list(dict.fromkeys(one for name in asked for one in groups.get(name, [name]))) or list(usual)
        if len(names) > most:
            self.notes.append(f"The first {most} of {len(names):,} are shown. Choose others with show.")
        return names[:most]

    def phase(self, known: Iterable[str]) -> list[str]:
        """The two series of a phase plane, if one is asked for."""
        self.phase_choices = list(known)
        names = _named(self.view.phase, self.phase_choices, "phase")
        if self.view.phase and len(names) != 2:
            raise invalid("invalid_value", ("phase",), "name two different series, as in phase=S,I.")
        return names

    def style(self, label: str) -> dict[str, str]:
        """A label has one colour in all panels."""
        index = self._styles.setdefault(label, len(self._styles))
        return {"label": label, "colour": COLOURS[index % len(COLOURS)]}

    def labelled_line(self, x: Floats, y: Floats, label: str) -> Line:
        style = self.style(label)
        return line(x, y, **style, dash=DASHES[self._styles[label] // len(COLOURS) % len(DASHES)])

    def values_axis(self, label: str) -> Axis:
        return Axis(label=label, log=self.view.log)

    def over_time(self, t: Floats, label: str, marks: Sequence[Mark]) -> Panel:
        return Panel(x=time_axis(t), y=self.values_axis(label), marks=marks)


def groups_in(names: Iterable[str]) -> dict[str, list[str]]:
    groups: dict[str, list[str]] = {}
    for name in names:
        if split(name)[1] and "(" not in split(name)[0]:
            groups.setdefault(split(name)[0], []).append(name)
    return groups


class WithSums(Mapping[str, Floats]):
    """A result's series, with that of each group's members as sum(I)."""

    def __init__(self, series: Mapping[str, Any]) -> None:
        self._series, self._sums = series, {f"sum({group})": own for group, own in groups_in(series).items()}

    def __getitem__(self, name: str) -> Floats:
        return np.asarray(sum(numbers(self._series[one]) for one in self._sums.get(name, [name])))

    def __iter__(self) -> Iterator[str]:
        return iter([*self._sums, *self._series])

    def __len__(self) -> int:
        return len(self._sums) + len(self._series)


def summed(states: Sequence[str]) -> list[str]:
    """Where there are more than colours, each group is one curve."""
    names = (f"sum({split(name)[0]})" if "[" in name and len(states) > len(COLOURS) else name for name in states)
    return list(dict.fromkeys(names))


def time_axis(t: Floats) -> Axis:
    """Logarithmic where most of the times would otherwise crowd at the left edge."""
    return TimeAxis(label="t", log=bool(t[0] > 0 and np.median(t) < t[-1] / 100))


def _named(text: str | None, known: Sequence[str], field: str) -> list[str]:
    def plain(name: str) -> str:
        return canonical("".join(name.split()))

    spellings, found = {plain(name): name for name in known}, []
    for name in filter(str.strip, outside_brackets(text or "")):
        if plain(name) not in spellings:
            raise unknown("name", name.strip(), known, (field,))
        found.append(spellings[plain(name)])
    return list(dict.fromkeys(found))


def line(x: Floats, y: Floats, **style: Any) -> Line:
    kept = outline(y)
    return Line(x=x[kept], y=y[kept], **style)


def outline(*curves: Floats) -> Ints:
    """The indices that draw the same picture as all: the lowest, the highest and a gap of each stretch."""
    length = len(curves[0])
    if length <= 3 * BUCKETS:
        return np.arange(length)
    size = -(-length // BUCKETS)
    starts, kept = np.arange(0, length, size), [np.array([0, length - 1])]
    for curve in curves:
        rows = np.pad(curve, (0, -length % size), mode="edge").reshape(-1, size)
        gaps = np.isnan(rows)
        picks = (np.where(gaps, np.inf, rows).argmin(axis=1), np.where(gaps, -np.inf, rows).argmax(axis=1))
        kept += [starts + pick for pick in (*picks, gaps.argmax(axis=1))]
    return np.unique(np.minimum(np.concatenate(kept), length - 1))


def evenly(length: int, most: int) -> Ints:
    """At most so many indices, with both ends."""
    return np.unique(np.linspace(0, length - 1, min(length, most)).round().astype(np.int64))


MOST_ORBIT_POINTS = 20_000
FEW_TIMES = 12  # a line through so few needs its points shown


def orbit(sketch: Sketch, x: Floats, y: Floats, **style: Any) -> Line:
    if len(kept := evenly(len(x), MOST_ORBIT_POINTS)) < len(x):
        sketch.notes.append(f"{len(kept):,} of {len(x):,} times are drawn.")
    return Line(x=x[kept], y=y[kept], **style)


def phase_plane(sketch: Sketch, pair: list[str], marks: list[Mark]) -> Panel:
    return Panel(x=sketch.values_axis(pair[0]), y=sketch.values_axis(pair[1]), marks=marks)


MOST_BARS = 20


def largest(sketch: Sketch, values: Floats, most: int) -> list[int]:
    """The rows of values[parameter, any] that reach furthest from 0, the furthest first."""
    if len(values) > most:
        sketch.notes.append(f"The {most} of {len(values):,} parameters that matter most are shown.")
    return list(map(int, np.argsort(-np.nan_to_num(np.abs(values)).max(axis=1), kind="stable")[:most]))


SYMBOLS = ("circle", "x", "square", "diamond", "triangle-up")
STABILITY_STYLES = {
    True: {"label": "stable", "colour": COLOURS[0], "dash": "solid"},
    False: {"label": "unstable", "colour": COLOURS[1], "dash": "dash"},
    None: {"label": "undecided", "colour": "#888888", "dash": "dot"},
}
