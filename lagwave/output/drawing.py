"""Draws a chart with matplotlib, at the width of a journal's page."""

import io
import textwrap
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from lagwave.output.chart import Area, Band, Bars, Chart, Heat, Line, Panel, Points, Rule

WIDTH = 7.0  # inches
ROOM = {1: (90, 45), 2: (40, 26), 3: (24, 16)}  # characters across and up a panel, by the number of columns
NOTE_COLUMNS, MOST_NOTES = 135, 6
STYLE: dict[Any, Any] = {
    "font.size": 8.5,
    "axes.titlesize": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.limits": (-4, 6),
    "axes.formatter.useoffset": False,
    "axes.xmargin": 0.02,
    "lines.linewidth": 1.4,
    "legend.frameon": False,
    "svg.fonttype": "none",  # text stays text
    "svg.hashsalt": "lagwave",
}
HALO = {"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 0.5}
DASHES = {"solid": "-", "dash": "--", "dot": ":"}
SYMBOLS = {"circle": "o", "triangle-up": "^", "triangle-down": "v", "square": "s", "diamond": "D", "x": "x"}

Legend = dict[str, Any]


def draw(chart: Chart, format: str, dpi: int) -> bytes:
    with _styled():
        picture = io.BytesIO()
        metadata = {"Date": None} if format == "svg" else {}
        _figure(chart, Figure).savefig(picture, format=format, dpi=dpi, metadata=metadata)
        return picture.getvalue()


def pyplot_figure(chart: Chart) -> Figure:
    from matplotlib import pyplot

    with _styled():
        figure = _figure(chart, pyplot.figure)
        figure.draw_without_rendering()  # which makes the ticks while the style holds
        return figure


@contextmanager
def _styled() -> Iterator[None]:
    with matplotlib.rc_context(STYLE), warnings.catch_warnings(action="ignore"):  # of glyphs that the font lacks
        yield


def _figure(chart: Chart, new: Callable[..., Figure]) -> Figure:
    count, footer = len(chart.panels), _footer(chart)
    columns = 1 if count == 1 else 3 if count > 8 and count % 3 == 0 else 2
    rows, bars = -(-count // columns), max(len(panel.y.categories) for panel in chart.panels)
    height = rows * max({1: 3.8, 2: 2.5, 3: 1.9}[columns], 0.8 + 0.2 * bars) + 0.3
    below = 0.13 * len(footer) + 0.08 * bool(footer)
    figure = new(figsize=(WIDTH, height + below))
    figure.set_layout_engine("constrained", rect=(0, below / (height + below), 1, height / (height + below)))
    legend: Legend = {}
    for index, panel in enumerate(chart.panels, start=1):
        _panel(figure.add_subplot(rows, columns, index), panel, legend, columns)
    if legend:
        across = max(min(len(legend), 105 // (max(map(len, legend)) + 9)), 1)
        figure.legend(list(legend.values()), list(legend), loc="outside upper center", ncols=across)
    figure.text(0.01, 0.05 / (height + below), "\n".join(footer), size=6.5, va="bottom", parse_math=False)
    return figure


def _footer(chart: Chart) -> list[str]:
    """A figure travels without its result, so it carries the warnings."""
    notes, counts = list(chart.notes), Counter(warning.code for warning in chart.warnings)
    for code, count in counts.items():
        detail = next(warning.detail for warning in chart.warnings if warning.code == code)
        notes.append(f"Warning ({code}{f', the first of {count}' * (count > 1)}): {detail}")
    if len(notes) > MOST_NOTES:
        notes[MOST_NOTES - 1 :] = [f"The result has {len(notes) - MOST_NOTES + 1} more warnings."]
    printable = ("".join(c if c.isprintable() else " " for c in note) for note in notes)
    return [line for note in printable for line in textwrap.wrap(note, NOTE_COLUMNS, max_lines=3, placeholder=" …")]


def _panel(axes: Axes, panel: Panel, legend: Legend, columns: int) -> None:
    across, up = ROOM[columns]
    title, label = panel.title, panel.y.label
    if len(label) > up and not title:  # there is more room above a panel than beside it
        title, label = label, ""
    axes.set(title=textwrap.fill(title, across), xlabel=textwrap.fill(panel.x.label, across), ylabel=label)
    bars = [mark for mark in panel.marks if isinstance(mark, Bars)]
    for mark in panel.marks:
        drawn: Any = None
        match mark:
            case Line():
                (drawn,) = axes.plot(_array(mark.x), _array(mark.y), DASHES[mark.dash], color=mark.colour)
            case Band():
                edges = map(_array, (mark.x, mark.low, mark.high))
                drawn = axes.fill_between(*edges, color=mark.colour, alpha=0.28, linewidth=0)
            case Area():
                (drawn,) = axes.fill(_array(mark.x), _array(mark.y), color=mark.colour, linewidth=0)
                axes.margins(0)
            case Points():
                drawn = _points(axes, mark)
            case Bars():
                drawn = _bars(axes, mark, bars.index(mark), len(bars))
            case Heat():
                _heat(axes, mark, panel)
            case Rule():
                (axes.axvline if mark.axis == "x" else axes.axhline)(mark.at, color="#999999", linewidth=0.7, zorder=1)
        if name := getattr(mark, "label", None):
            legend.setdefault(name, drawn)
    if panel.x.ticks:
        axes.set_xticks([tick.at for tick in panel.x.ticks], [tick.label for tick in panel.x.ticks])
    if panel.y.categories:
        axes.set_yticks(range(len(panel.y.categories)), panel.y.categories)
        axes.set_ylim(len(panel.y.categories) - 0.5, -0.5)
    if panel.x.log and axes.dataLim.xmax > 0:
        axes.set_xscale("log", nonpositive="mask")
    if panel.y.log and axes.dataLim.ymax > 0:
        axes.set_yscale("log", nonpositive="mask")


def _array(values: Any) -> Any:
    return np.array(values, dtype=float)


def _points(axes: Axes, mark: Points) -> Any:
    x, y = _array(mark.x), _array(mark.y)
    (drawn,) = axes.plot(
        x, y, SYMBOLS[mark.symbol], color=mark.colour, markersize=4.5 if len(x) < 200 else 1.5, zorder=3
    )
    for text, *place in zip(mark.texts, x, y, strict=False):
        axes.annotate(text, (place[0], place[1]), (0, 5), textcoords="offset points", ha="center", size=7, bbox=HALO)
        axes.set_ymargin(0.12)
    return drawn


def _bars(axes: Axes, mark: Bars, place: int, count: int) -> Any:
    y = np.arange(len(mark.x)) + 0.8 * ((place + 0.5) / count - 0.5)
    if mark.low:
        axes.hlines(y, _array(mark.low), _array(mark.high), color="#222222", linewidth=0.8, zorder=3)
    return axes.barh(y, _array(mark.x), 0.8 / count, color=mark.colour)


def _heat(axes: Axes, mark: Heat, panel: Panel) -> None:
    x, y, z = map(_array, (mark.x, mark.y, mark.z))
    norm = LogNorm() if mark.log and (z > 0).any() else None
    cells = axes.pcolormesh(_edges(x, panel.x.log), _edges(y, panel.y.log), z, norm=norm, rasterized=True)
    axes.figure.colorbar(cells, ax=axes)
    if mark.level is not None:
        axes.contour(x, y, z, [mark.level], colors="white", linewidths=1.2)


def _edges(centres: Any, log: bool) -> Any:
    middles = np.sqrt(centres[1:]) * np.sqrt(centres[:-1]) if log else (centres[1:] + centres[:-1]) / 2
    return np.concatenate([centres[:1], middles, centres[-1:]])
