"""Runs a scenario in this process. The result takes its stored form, so that files equal the service's."""

from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import Any

import orjson
from pydantic import ValidationError

from lagwave.analysis.scenario import Scenario
from lagwave.fields import invalid_input
from lagwave.output.csv_text import csv_pieces
from lagwave.python.running import interruptibly
from lagwave.solvers.failure import SolveFailed
from lagwave.solvers.problem import Integrator
from lagwave.study.plan import Analysis
from service.commands import CommandError
from service.commands.outputs import Finished, Output, Report
from service.exports.figures import figure_of
from service.exports.tables import table_of
from workers.opened import OpenedRun
from workers.results import Packed, ResultReader, pack_chunk, pack_result, read_column


class Blocks(dict[str, bytes]):
    def fetch(self, names: Sequence[str]) -> list[bytes]:
        return [self[name] for name in names]


def run_locally(scenario: dict[str, Any], report: Report) -> Finished:
    try:
        request, analysis = Scenario.model_validate(scenario).resolve()
    except ValidationError as error:
        raise invalid_input(error.errors()) from None
    if "webhook" in request:
        raise CommandError("only a service can call a webhook. Pass --url, or leave the webhook out.")
    blocks = Blocks()
    report(0, analysis.points)
    try:
        packed, edges = interruptibly(lambda integrator: _solve(analysis, integrator, blocks, report))
    except SolveFailed as error:
        raise CommandError(f"the run failed ({error.failure.code}): {error}") from None
    run = OpenedRun.of(orjson.dumps(request), packed.outline, edges, blocks.fetch)

    def pieces(output: Output) -> Iterable[bytes]:
        if output.format == "json":
            return ResultReader(packed.outline, edges, packed.size, blocks.fetch).pieces()
        if output.format == "csv":
            return csv_pieces(table_of(run, output.table))
        return [figure_of(run, output.view, output.format)]

    return Finished(run.warnings, pieces)


def _solve(analysis: Analysis, integrator: Integrator, blocks: Blocks, report: Report) -> tuple[Packed, bytes]:
    edges, summaries = analysis.plan(integrator), []
    for index, (start, stop) in enumerate(pairwise(edges)):
        chunk = analysis.solve_chunk(integrator, start, stop)
        blocks |= pack_chunk(index, chunk)
        summaries.append(chunk.summary)
        report(stop, analysis.points)
    result = analysis.combine(summaries, integrator, lambda name: read_column(blocks.fetch, len(summaries), name))
    packed = pack_result(result, edges[-1])
    blocks |= packed.blocks
    return packed, orjson.dumps(edges)
