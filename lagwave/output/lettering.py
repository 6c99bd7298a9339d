"""Keeps the text of a drawn figure apart: fewer ticks where they collide, and each note where it hides least."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis, XAxis
from matplotlib.figure import Figure
from matplotlib.layout_engine import LayoutEngine
from matplotlib.text import Annotation, Text
from matplotlib.ticker import FixedLocator, MaxNLocator, NullFormatter
from matplotlib.transforms import Bbox

from lagwave.model.evaluation import Floats

ROUNDS = 6
APART = 2.5  # points round each tick's label
WAYS = [(0, 1), (0, -1), (1, 0), (-1, 0), (1, 1), (-1, 1), (1, -1), (-1, -1)]
OFFSETS = (5, 11)  # points


def untangle(figure: Figure, layout: LayoutEngine) -> None:
    """Its layout then stays as it is."""
    axis_list = [axis for axes in figure.axes for axis in (axes.xaxis, axes.yaxis)]
    for _ in range(ROUNDS):
        layout.execute(figure)
        thinned = [_thin(axis) for axis in axis_list]
        boxes = [box for axes in figure.axes if (box := axes.get_tightbbox())]  # new room may have brought new ticks
        if not any(thinned) and all(figure.bbox.contains(*corner) for box in boxes for corner in (box.min, box.max)):
            break
    figure.set_layout_engine("none")
    for axes in figure.axes:
        _place(axes, [text for text in axes.texts if isinstance(text, Annotation)])


def tick_labels(axis: Axis) -> list[Text]:
    """Those that are drawn, in their order."""
    low, high = sorted(axis.get_view_interval())
    slack = 1e-9 * (high - low) * (axis.get_scale() == "linear")
    ticks = zip(
        [*axis.get_majorticklocs(), *axis.get_minorticklocs()],
        [*axis.get_majorticklabels(), *axis.get_minorticklabels()],
        strict=False,
    )
    return [
        label
        for at, label in sorted(ticks, key=lambda tick: tick[0])
        if low - slack <= at <= high + slack and label.get_text()
    ]


def _thin(axis: Axis) -> bool:
    labels, room = tick_labels(axis), APART * axis.figure.dpi / 72 * isinstance(axis, XAxis)
    boxes = [label.get_window_extent().padded(room, 0) for label in labels]
    if not any(one.overlaps(other) for one, other in pairwise(boxes)):
        return False
    if isinstance(axis.get_major_locator(), FixedLocator) or axis.get_scale() == "log":
        places = [label.get_position()[not isinstance(axis, XAxis)] for label in labels[::2]]
        axis.set_ticks(places, [label.get_text() for label in labels[::2]])
        axis.set_minor_formatter(NullFormatter())
    else:
        axis.set_major_locator(MaxNLocator(max(len(labels) - 2, 1), steps=[1, 2, 5, 10], min_n_ticks=2))
    return True


def _place(axes: Axes, notes: Sequence[Annotation]) -> None:
    """One that has no room inside the panel, clear of the others, is left out."""
    ink, taken = np.vstack([np.empty((0, 2)), *(_ink(axes) if notes else ())]), list[Bbox]()
    for note in notes:
        options = []
        for rank, (offset, way) in enumerate((offset, way) for offset in OFFSETS for way in WAYS):
            _move(note, offset, way)
            box = note.get_window_extent().padded(1)
            if axes.bbox.contains(*box.min) and axes.bbox.contains(*box.max) and not box.count_overlaps(taken):
                options.append((box.count_contains(ink), rank, offset, way, box))
        if not options:
            note.remove()
            continue
        *_, offset, way, box = min(options)
        _move(note, offset, way)
        taken.append(box)


def _move(note: Annotation, offset: float, way: tuple[int, int]) -> None:
    note.xyann = (offset * way[0], offset * way[1])
    note.set(
        horizontalalignment=("center", "left", "right")[way[0]], verticalalignment=("center", "bottom", "top")[way[1]]
    )


def _ink(axes: Axes) -> Iterator[Floats]:
    """Places all along the curves, and many on each point, in pixels."""
    for line in axes.lines:
        pixels = line.get_transform().transform(line.get_xydata())
        pixels = pixels[np.isfinite(pixels).all(axis=1)]
        if line.get_linestyle() == "None":
            yield (pixels[:, None] + 3 * axes.figure.dpi / 72 * np.array(5 * WAYS)).reshape(-1, 2)
        elif len(pixels) > 1:
            passed = np.append(0, np.linalg.norm(np.diff(pixels, axis=0), axis=1).cumsum())
            even = np.linspace(0, passed[-1], int(min(passed[-1] / 2, 20_000)) + 2)
            yield np.column_stack([np.interp(even, passed, column) for column in pixels.T])
