"""A run's figure as the bytes of a file."""

from lagwave.output.chart import PictureView
from service.exports.charts import chart_of
from workers.opened import OpenedRun

MEDIA_TYPES = {"svg": "image/svg+xml", "png": "image/png", "json": "application/json"}


def figure_of(run: OpenedRun, view: PictureView, format: str) -> bytes:
    chart = chart_of(run, view)
    if format == "json":
        return chart.model_dump_json(exclude_none=True).encode()
    from lagwave.output.drawing import draw  # the API process has no use for matplotlib

    return draw(chart, format, view.dpi)
