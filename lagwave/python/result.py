"""A result in Python: the service's fields, with NumPy arrays."""

import math
import os
import sys
import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from lagwave.analysis.exports import chart_of, file_of, table_of, tables_of
from lagwave.fields import validated
from lagwave.mistakes import invalid, listed
from lagwave.output.chart import PictureView
from lagwave.output.files import format_of, write_whole
from lagwave.output.frames import data_frame
from lagwave.output.opened import OpenedRun
from lagwave.python.progress import in_a_notebook
from lagwave.study.plan import Document

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure

Names = str | Sequence[str] | None
TEXTS = ("on_bound", "variable")  # nested fields whose null is no number


class ResultWarning(UserWarning):
    """One of a result's `warnings`. Its text begins with the warning's code."""


class Result(dict[str, Any]):
    """A dict with the fields of the service's result. Lists of numbers are NumPy arrays, with NaN for null.

    `request` is the scenario with every default filled in, so `lagwave.run(result.request)` repeats the run.
    """

    def __init__(self, document: Document, request: Document) -> None:
        super().__init__(_record(document))
        self.request = request

    def to_pandas(self, table: str | None = None) -> "pandas.DataFrame":
        """One of the result's tidy tables, by default its main one. The result's repr names them."""
        return data_frame(table_of(opened(self), table))

    def plot(
        self,
        show: Names = None,
        *,
        phase: Names = None,
        log: bool = False,
        title: str | None = None,
        xlabel: str | None = None,
        ylabel: str | None = None,
        width: float = 7.0,
    ) -> "Figure":
        """The service's figure, as a matplotlib figure.

        `show` names the series or metrics, and `phase` two series for a phase plane. `log` sets a logarithmic scale.
        `width` is in inches.
        """
        from matplotlib import pyplot

        from lagwave.output.drawing import pyplot_figure

        view = picture_view(show=show, phase=phase, log=log, title=title, xlabel=xlabel, ylabel=ylabel, width=width)
        figure = pyplot_figure(chart_of(opened(self), view), view.width)
        if in_a_notebook():  # which would show it twice
            pyplot.close(figure)
        return figure

    def save(self, path: str | os.PathLike[str], table: str | None = None, **view: Any) -> None:
        """Writes the service's file, by the ending of `path`: .json, .csv, .svg, .png or .pdf.

        `table` is for CSV. A figure takes the arguments of `plot`, and `dpi`.
        """
        target = Path(path).expanduser()
        if (format := format_of(target)) is None:
            raise invalid(
                "invalid_value", ("path",), f"this must end in .json, .csv, .svg, .png or .pdf, not {target.name}."
            )
        if table is not None and format != "csv":
            raise invalid("invalid_value", ("table",), "this is for a .csv file.")
        if view and format in ("json", "csv"):
            raise invalid("invalid_value", (next(iter(view)),), "this is for a .svg, .png or .pdf file.")
        write_whole(target, file_of(opened(self), format, table, picture_view(**view)))

    def __repr__(self) -> str:
        codes = listed(dict.fromkeys(warning["code"] for warning in self["warnings"]), 4)
        parts = {"keys": listed(self, 12), "tables": listed(tables_of(opened(self))), "warnings": codes or "none"}
        return f"<lagwave {self['kind']} result; {'; '.join(f'{name}: {text}' for name, text in parts.items())}>"


def opened(result: Result) -> OpenedRun:
    return OpenedRun(result.request, result)


def picture_view(**given: Any) -> PictureView:
    for name in ("show", "phase"):
        if isinstance(given.get(name), Iterable) and not isinstance(given[name], str):
            given[name] = ",".join(map(str, given[name]))
    return validated(PictureView, given)


def with_warnings(result: Result) -> Result:
    """Issues them, as from the first caller outside this package."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__package__") == __package__:
        frame, level = frame.f_back, level + 1
    for warning in result["warnings"]:
        warnings.warn(f"{warning['code']}: {warning['detail']}", ResultWarning, stacklevel=level)
    return result


def _record(fields: Document) -> Document:
    """The result itself, or an entry of a list. Its own fields are None where they do not exist."""
    return {name: _field(value) for name, value in fields.items()}


def _field(value: Any) -> Any:
    if isinstance(value, list) and all(item is None for item in value):
        return value
    return None if value is None or (isinstance(value, float) and not math.isfinite(value)) else _nested(value)


def _nested(value: Any) -> Any:
    """The same value, whether it has been through JSON or not."""
    if isinstance(value, dict):
        return {name: None if item is None and name in TEXTS else _nested(item) for name, item in value.items()}
    if value is None or (isinstance(value, float) and not math.isfinite(value)):
        return math.nan
    if isinstance(value, list) and value:
        first = next((item for item in value if item is not None), math.nan)
        if isinstance(first, dict):
            return list(map(_record, value))
        value = value if isinstance(first, str | bool) else np.array(value, dtype=float)
    if isinstance(value, np.ndarray) and np.isinf(value).any():
        return np.where(np.isinf(value), np.nan, value)
    return value
