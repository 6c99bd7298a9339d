"""Any result as tables, as a chart, and as the bytes of a file."""

from collections.abc import Iterable

from lagwave.analysis.kinds import KINDS
from lagwave.mistakes import invalid, unknown
from lagwave.model.names import split
from lagwave.output.accuracy import accuracy_sentence
from lagwave.output.chart import Chart, PictureView, View
from lagwave.output.csv_text import csv_pieces
from lagwave.output.happenings import mark_happenings
from lagwave.output.json_text import json_pieces
from lagwave.output.labels import in_print, worded
from lagwave.output.opened import OpenedRun
from lagwave.output.sketch import Sketch
from lagwave.output.table import Table, Tables


def tables_of(run: OpenedRun) -> Tables:
    return KINDS[run.result["kind"]].tables(run)


def table_of(run: OpenedRun, name: str | None) -> Table:
    tables = tables_of(run)
    if name is not None and name not in tables:
        raise unknown("table", name, tables, ("table",), "invalid_value")
    return tables[name or next(iter(tables))]


def chart_of(run: OpenedRun, view: View) -> Chart:
    sketch = Sketch(view)
    panels = KINDS[run.result["kind"]].chart(run, sketch)
    if view.phase and not sketch.phase_choices:
        raise invalid(
            "invalid_value", ("phase",), "only a simulation, or a sweep with trajectories, has a phase plane."
        )
    if view.log and any(panel.y.log for panel in panels):
        sketch.notes.append("A logarithmic scale leaves out values of 0 or less.")
    sketch.notes += mark_happenings(run, panels)
    printed = in_print({split(name)[0] for name in (*run.request["parameters"], *run.states, *sketch.choices)})
    worded(panels, view, printed, sketch.verbatim)
    return Chart(
        title=view.title or "",
        panels=panels,
        choices=sketch.choices,
        phase_choices=sketch.phase_choices,
        notes=list(dict.fromkeys(sketch.notes)),
        accuracy=accuracy_sentence(run.result),
        warnings=run.warnings,
    )


def figure_of(run: OpenedRun, view: PictureView, format: str) -> bytes:
    chart = chart_of(run, view)
    if format == "json":
        return chart.model_dump_json(exclude_none=True).encode()
    from lagwave.output.drawing import draw  # the API process has no use for matplotlib

    return draw(chart, format, view)


def file_of(run: OpenedRun, format: str, table: str | None, view: PictureView) -> Iterable[bytes]:
    """For a result that is whole in memory."""
    if format == "json":
        return json_pieces(run.result)
    return csv_pieces(table_of(run, table)) if format == "csv" else [figure_of(run, view, format)]
