"""What can be said against the observations before anything is solved."""

import re
from collections.abc import Iterator

import numpy as np

from lagwave.analysis.fit.losses import LossName
from lagwave.data.cells import DATA
from lagwave.data.measures import example, rate_of
from lagwave.data.observations import Observations
from lagwave.data.reading import Reading
from lagwave.mistakes import invalid, quoted
from lagwave.model.evaluation import Floats
from lagwave.model.system import System
from lagwave.solvers.steady.field import Flags

OMIT = '"omit_impossible": true leaves such rows out.'
SAYS_NEW = re.compile(
    r"(?:\b|_)(?:new|incidence|incident|neue?|nuev[oa]s|nouveaux|nuovi|novos)(?:\b|_|cases)", re.IGNORECASE
)
SAYS_TOTAL = re.compile(r"[ck]umul|(?:\b|_)cum(?:\b|_)|acumul", re.IGNORECASE)


def screened(data: Observations, weights: Floats, loss: LossName, system: System, omits: bool) -> Observations:
    """Without the observations that the model or the loss cannot produce, if they may be left out."""
    values, used, ignored = data.values.copy(), weights > 0, list(data.ignored)

    def described(flags: Flags) -> tuple[str, int, int]:
        row, column = np.argwhere(flags)[0].tolist()
        more = f" (and {flags.sum() - 1:,} more)" * bool(flags.sum() > 1)
        return f"{data.describe(row, column)}{more}", row, column

    if (early := (data.since < system.start) & ~np.isnan(values) & used).any():
        if (counted := early & (values != 0)).any() and not omits:
            text, row, column = described(counted)
            message = (
                f"{text}, which are counted from t = {data.since[row, column]:.10g}, before the model starts at "
                f"{system.start:.10g}. Start it an interval earlier, with time.start or data.start_date; or if a "
                f'file\'s times begin their intervals, set "dated": "start" in its data; or {OMIT}'
            )
            raise invalid("out_of_range", DATA, message)
        ignored.append(f"{described(early)[0]}, from before the start")
        values[early] = np.nan
    if (barred := used & (values <= 0 if loss == "log" else (values < 0) & (loss != "least-squares"))).any():
        if not omits:
            message = f"the {loss} loss cannot take this observation: {described(barred)[0]}. {OMIT}"
            raise invalid("invalid_value", ("analysis", "loss"), message)
        ignored.append(f"{described(barred)[0]}, which the loss cannot take")
        values[barred] = np.nan
    return data._replace(values=values, source=data.source._replace(ignored=ignored))


def distant_start(data: Observations, start: float) -> Iterator[tuple[str, str]]:
    first, last = data.times[[0, -1]].tolist()
    if first - start > max(2 * (last - first), 10 * data.source.pace.spacing) and last > first:
        wanted = np.fmin.reduce([first, *data.since[0]])
        detail = (
            f"data: they run from t = {first:.10g} to {last:.10g}, and the model starts long before, at {start:.10g}. "
            f'If its initial values are those of the first row, set "time": {{"start": {wanted:.10g}}}.'
        )
        yield "distant_start", detail


def doubtful_meanings(data: Observations, given: object, system: System) -> Iterator[tuple[str, str]]:
    """A heading that says one thing and is mapped to another, and the count of a state."""
    rate = example(system)[1]
    for heading, text in given.columns.items() if isinstance(given, Reading) else ():
        if SAYS_TOTAL.search(heading) and text.strip().startswith("new("):
            advice = f"If it is a running total, use total({rate_of(text)})."
        elif SAYS_NEW.search(heading) and system.states.find(text) is not None and not SAYS_TOTAL.search(heading):
            advice = f"That is a number at an instant. If it counts new cases in each interval, use new({rate})."
        else:
            continue
        yield "doubtful_input", f"data.columns: {quoted(heading)} is fitted as {text}. {advice}"
    for series in (series for series, is_a_count in zip(data.series, data.counts, strict=True) if is_a_count):
        if system.states.find(state := rate_of(name := system.series.declared[series])) is not None:
            detail = (
                f"data: {name} takes {state} for a rate, and adds it up over each interval. For those who newly "
                f"enter {state}, give the rate at which they do, as in new({rate})."
            )
            yield "doubtful_input", detail
