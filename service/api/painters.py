"""What a helper process does to draw a figure."""

import logging
import os
from functools import partial

from lagwave.analysis.exports import figure_of
from lagwave.output.chart import PictureView
from service.api.documents import opened
from service.api.helpers import answer_orders
from service.api.problems import refusal_of
from workers.connection import connect, follow_primary
from workers.logs import log
from workers.results import ResultGone
from workers.store import RunStore


def main() -> None:
    follow_primary(url := os.environ["LAGWAVE_REDIS_URL"])
    answer_orders(partial(_paint, RunStore(connect(url))))


def _paint(store: RunStore, id: str, view: PictureView, format: str) -> tuple[int, bytes]:
    """An HTTP status, and the figure or a problem document."""
    try:
        if (run := store.get(id)) is None:
            raise ResultGone
        return 200, figure_of(opened(store, run), view, format)
    except Exception as error:
        refusal = refusal_of(error, in_body=False)
        if refusal.problem.status == 500:
            log("drawing broke", logging.ERROR, trace=True, run_id=id)
        return refusal.problem.status, bytes(refusal.response().body)
