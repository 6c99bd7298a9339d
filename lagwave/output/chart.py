"""A figure as data: what plot.json returns, and what matplotlib and the workbench both draw."""

from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from lagwave.fields import Reply, Request
from lagwave.study.checks.accuracy import ResultWarning

LARGEST_DRAWN = 1e300  # past this, the length of an axis overflows


Wording = Annotated[str, Field(max_length=200)] | None


class View(Request):
    show: str | None = Field(default=None, description="Series or metrics, with commas between them")
    phase: str | None = Field(default=None, description="Two series, as S,D, for a phase plane")
    log: bool = Field(default=False, description="A logarithmic scale for the values")
    title: Wording = Field(default=None, description="Above the figure")
    xlabel: Wording = Field(default=None, description="In the place of each horizontal axis' label")
    ylabel: Wording = Field(default=None, description="In the place of each vertical axis' label")


class PictureView(View):
    dpi: int = Field(default=200, ge=50, le=600, description="Of a PNG, and of a heat map in an SVG or a PDF")
    width: float = Field(default=7.0, ge=2.5, le=14, description="In inches")


def _drawable(values: Any) -> Any:
    array = np.asarray(values, dtype=float)
    return np.where(np.abs(array) <= LARGEST_DRAWN, array, np.nan).tolist()


Values = Annotated[list[float | None], BeforeValidator(_drawable)]
Dash = Literal["solid", "dash", "dot"]


class Styled(Reply):
    label: str | None = Field(default=None, description="In the legend, which all panels share")
    colour: str = "#222222"


class Line(Styled):
    type: Literal["line"] = "line"
    x: Values
    y: Values
    dash: Dash = "solid"
    opaque: bool = Field(default=False, description="Its gaps hide what is below, or two dashed lines would look solid")


class Points(Styled):
    type: Literal["points"] = "points"
    x: Values
    y: Values
    symbol: Literal["circle", "triangle-up", "triangle-down", "square", "diamond", "x"] = "circle"
    texts: list[str] = Field(default=[], description="To stand beside the points")


class Band(Styled):
    type: Literal["band"] = "band"
    x: Values
    low: Values
    high: Values


class Area(Styled):
    """The inside of an outline, which hides the areas before it."""

    type: Literal["area"] = "area"
    x: Values
    y: Values


class Bars(Styled):
    """One that lies flat for each of the y axis' categories."""

    type: Literal["bars"] = "bars"
    x: Values
    low: Values = Field(default=[], description="Of the 95% intervals, where there are any")
    high: Values = Field(default=[])


class Heat(Reply):
    type: Literal["heat"] = "heat"
    x: Values
    y: Values
    z: list[Values] = Field(description="A row for each y")
    log: bool
    level: float | None = Field(description="Where a contour is drawn")


class Rule(Styled):
    """A faint line across the panel, on which this axis has the value."""

    type: Literal["rule"] = "rule"
    axis: Literal["x", "y"]
    at: float = 0.0
    colour: str = "#999999"


class Span(Styled):
    """A shade across the panel, over this stretch of the x axis."""

    type: Literal["span"] = "span"
    start: float
    stop: float


Mark = Annotated[Line | Points | Band | Area | Bars | Heat | Rule | Span, Field(discriminator="type")]


class Tick(Reply):
    at: float
    label: str


class Axis(Reply):
    label: str = ""
    log: bool = False
    categories: list[str] = Field(default=[], description="From the top down")
    ticks: list[Tick] | None = Field(default=None, description="In the place of numbers, such as dates")


class TimeAxis(Axis):
    """One on which interventions and events are marked."""


class Panel(Reply):
    title: str = ""
    x: Axis
    y: Axis
    marks: list[Mark]


class Chart(Reply):
    title: str = ""
    panels: list[Panel]
    choices: list[str] = Field(description="What `show` can name")
    phase_choices: list[str] = Field(description="What `phase` can name")
    notes: list[str] = Field(description="What the figure leaves out")
    accuracy: str = Field(description="The estimated error, in a sentence")
    warnings: list[ResultWarning]
