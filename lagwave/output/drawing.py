"""Draws a chart with matplotlib, at any width."""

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
from matplotlib.layout_engine import ConstrainedLayoutEngine

from lagwave.output.chart import Area, Band, Bars, Chart, Heat, Line, Panel, PictureView, Points, Rule, Span, TimeAxis
from lagwave.output.lettering import untangle

LETTER, NARROWEST, MARGIN = 0.072, 2.3, 0.05  # inches: of a wide letter, of a panel, and round a strip of text
MOST_NOTES = 6
STYLE: dict[Any, Any] = {
    "font.size": 8.5,
    "axes.titlesize": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.limits": (-4, 6),
    "axes.formatter.useoffset": False,
    "axes.formatter.use_mathtext": True,
    "axes.xmargin": 0.02,
    "lines.linewidth": 1.4,
    "legend.frameon": False,
    "svg.fonttype": "none",  # text stays text
    "pdf.fonttype": 42,  # journals refuse the default, Type 3
    "svg.hashsalt": "lagwave",
}
UNDATED: dict[str, Any] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}
DASHES = {"solid": "-", "dash": "--", "dot": ":"}
SYMBOLS = {"circle": "o", "triangle-up": "^", "triangle-down": "v", "square": "s", "diamond": "D", "x": "x"}

Legend = dict[str, Any]


def draw(chart: Chart, format: str, view: PictureView) -> bytes:
    with _styled():
        picture, figure = io.BytesIO(), _figure(chart, view.width, Figure)
        figure.savefig(picture, format=format, dpi=view.dpi, metadata=UNDATED.get(format))
        return picture.getvalue()


def pyplot_figure(chart: Chart, width: float) -> Figure:
    from matplotlib import pyplot

    with _styled():
        return _figure(chart, width, pyplot.figure)


@contextmanager
def _styled() -> Iterator[None]:
    with matplotlib.rc_context(STYLE), warnings.catch_warnings(action="ignore"):  # of glyphs that the font lacks
        yield


def _plain(text: str, inches: float = 100.0, letter: float = LETTER, lines: int = 3) -> str:
    """Wrapped to that width, and never read as mathematics."""
    printable = "".join(c if c.isprintable() else " " for c in text)
    return textwrap.fill(printable, max(int(inches / letter), 8), max_lines=lines, placeholder="…").replace("$", r"\$")


def _figure(chart: Chart, width: float, new: Callable[..., Figure]) -> Figure:
    count, footer = len(chart.panels), _footer(chart, width)
    columns = min(1 if count == 1 else 3 if count > 8 and count % 3 == 0 else 2, int(width / NARROWEST) or 1)
    rows, bars = -(-count // columns), max(len(panel.y.categories) for panel in chart.panels)
    size = width / columns, max(min(0.95 + 0.42 * width / columns, 5.0), 0.8 + 0.2 * bars)
    figure, legend = new(figsize=(width, rows * size[1]), layout="constrained"), Legend()
    timed = []
    for index, panel in enumerate(chart.panels, start=1):
        _panel(axes := figure.add_subplot(rows, columns, index), panel, legend, size)
        timed += [axes] * isinstance(panel.x, TimeAxis)
    limits = np.ravel([axes.get_xlim() for axes in timed])
    for axes in timed:  # so that a time has one place in all
        axes.set_xlim(limits.min(), limits.max())
    for axes in figure.axes:  # so that ticks which are made later, outside this style, are the same
        axes.tick_params(which="both", labelsize=STYLE["font.size"])
    # The title, the legend and the notes each get a strip of their own, as high as they turn out to be.
    title = figure.text(0.5, 1, _plain(chart.title, width - 0.2, 1.25 * LETTER, 8), size=10.5, ha="center", va="top")
    key, notes = _legend(figure, legend, width), figure.text(0.01, 0, footer, size=6.5, va="bottom")
    above, keyed, below = (
        part.get_window_extent().height / figure.dpi + 2 * MARGIN if is_there else 0.0
        for part, is_there in ((title, chart.title), (key, legend), (notes, footer))
    )
    figure.set_figheight(height := rows * size[1] + above + keyed + below)
    title.set_y(1 - MARGIN / height)
    notes.set_y(MARGIN / height)
    key.set_bbox_to_anchor((0.5, 1 - (above + MARGIN) / height))
    untangle(figure, ConstrainedLayoutEngine(rect=(0, below / height, 1, rows * size[1] / height)))
    return figure


def _legend(figure: Figure, legend: Legend, width: float) -> Any:
    """With as many columns as fit."""
    labels = [_plain(label, width - 0.8) for label in legend]
    for across in range(max(min(len(legend), int(width / 0.7)), 1), 0, -1):
        key = figure.legend(list(legend.values()), labels, loc="upper center", ncols=across, borderaxespad=0)
        if across == 1 or key.get_window_extent().width < (width - 2 * MARGIN) * figure.dpi:
            break
        key.remove()
    return key


def _footer(chart: Chart, width: float) -> str:
    """A figure travels without its result, so it carries the warnings."""
    notes, counts = list(chart.notes), Counter(warning.code for warning in chart.warnings)
    for code, count in counts.items():
        detail = next(warning.detail for warning in chart.warnings if warning.code == code)
        notes.append(f"Warning ({code}{f', the first of {count}' * (count > 1)}): {detail}")
    if len(notes) > MOST_NOTES:
        notes[MOST_NOTES - 1 :] = [f"The result has {len(notes) - MOST_NOTES + 1} more warnings."]
    return "\n".join(_plain(note, width - 0.15, 0.72 * LETTER, round(21 / width) + 1) for note in notes)


def _panel(axes: Axes, panel: Panel, legend: Legend, size: tuple[float, float]) -> None:
    names = [_plain(name, 0.4 * size[0], lines=1) for name in panel.y.categories]
    across, up = size[0] - 0.4 - LETTER * max(map(len, names), default=9), size[1] - 0.6
    title, label = panel.title, panel.y.label
    if len(label) * LETTER > 2 * up and not title:  # there is more room above a panel than beside it
        title, label = label, ""
    axes.set(title=_plain(title, across), xlabel=_plain(panel.x.label, across), ylabel=_plain(label, up))
    if len(label) == 1:  # on its side, an I is a dash
        axes.yaxis.label.set(rotation=0, rotation_mode="default", ha="right", va="center")
    bars = [mark for mark in panel.marks if isinstance(mark, Bars)]
    for mark in panel.marks:
        drawn: Any = None
        match mark:
            case Line():
                gaps = "white" if mark.opaque else None
                (drawn,) = axes.plot(
                    *map(_array, (mark.x, mark.y)), DASHES[mark.dash], color=mark.colour, gapcolor=gaps
                )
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
                rule = axes.axvline if mark.axis == "x" else axes.axhline
                drawn = rule(mark.at, color=mark.colour, linewidth=0.9 if mark.label else 0.7, zorder=1)
            case Span():
                drawn = axes.axvspan(mark.start, mark.stop, color=mark.colour, alpha=0.16, linewidth=0, zorder=0)
        if name := getattr(mark, "label", None):
            legend.setdefault(name, drawn)
    if panel.x.ticks:
        axes.set_xticks([tick.at for tick in panel.x.ticks], [tick.label for tick in panel.x.ticks])
    if panel.y.categories:
        axes.set_yticks(range(len(names)), names)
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
        axes.annotate(_plain(text), (place[0], place[1]), (0, 0), textcoords="offset points", size=7, in_layout=False)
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
