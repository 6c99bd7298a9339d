"""The warnings of a fit that only its outcome shows."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np

from lagwave.analysis.fit.inference import Best, Inference
from lagwave.analysis.fit.losses import LEAST_MEAN
from lagwave.analysis.fit.misfit import Misfit
from lagwave.analysis.fit.stretches import poorly_fitted
from lagwave.data.measures import example
from lagwave.mistakes import listed
from lagwave.model.evaluation import Floats
from lagwave.study.checks.accuracy import warning
from lagwave.study.plan import Document

BETTER = 0.01  # of the rise at an interval's end


def _about(code: str, names: Iterable[str], detail: str) -> Iterator[Document]:
    if names := list(names):
        yield {**warning(code, detail.replace("{}", listed(names, 20))), "parameters": names}


def about_estimates(
    misfit: Misfit, best: Best, inference: Inference, bounds: Sequence[str | None], rivals: Floats
) -> Iterator[Document]:
    """`rivals` are the ends of the starts that fit as well."""
    names, unfixed, (lows, highs) = (
        np.array(misfit.names, dtype=object),
        inference.tangled | inference.idle,
        inference.intervals.T,
    )
    elsewhere = (((rivals < lows) | (rivals > highs)) & ~np.isclose(rivals, best.x, rtol=0.01, atol=0)).any(axis=0)
    unbound = np.array([bound is None for bound in bounds])
    for code, flags, detail in (
        (
            "not_identifiable",
            inference.tangled,
            "The data cannot tell the effect of {} from that of other estimates: many values fit equally well. "
            "Set one of them to a known value and leave it out of estimate, or add data on another series.",
        ),
        ("not_identifiable", inference.idle, "The fit hardly changes with {}, so the data cannot determine it."),
        (
            "not_identifiable",
            elsewhere & unbound & ~unfixed,
            "Very different values of {} fit just as well. Narrow the bounds to those that are plausible.",
        ),
        (
            "on_bound",
            ~unbound,
            "The estimate of {} sits on a bound, so its interval is only a guide. "
            "Widen the bound if values beyond it are plausible.",
        ),
        (
            "not_identifiable",
            np.isnan(inference.errors) & ~unfixed,
            "There are no more observations than unknowns, so nothing shows how certain {} is.",
        ),
    ):
        yield from _about(code, names[flags], detail)


def not_converged(cause: str) -> Document:
    return warning("not_converged", f"{cause}, so there may be a better one. Raise starts, or narrow the bounds.")


def about_profiles(misfit: Misfit, traces: Mapping[str, Document]) -> Iterator[Document]:
    def having(state: str) -> list[str]:
        return [name for name, trace in traces.items() if any(end["state"] == state for end in trace["ends"])]

    ends = [(name, end) for name, trace in traces.items() for end in trace["ends"]]
    detail = "The interval of {} has an open end, shown as null: the data fit all the way to the bounds."
    yield from _about("open_interval", having("open"), detail)
    detail = "One end of the interval of {} is null: the profile likelihood could not be followed that far."
    yield from _about("open_interval", having("lost"), detail)
    held = [(name, misfit.names[at]) for name, end in ends if end["state"] == "closed" for at in end["bounded"]]
    bounds = listed(dict.fromkeys(other for _, other in held), 20)
    detail = f"The interval of {{}} is cut short by the bounds of {bounds}. Widen those if that is plausible."
    yield from _about("bounded_interval", dict.fromkeys(name for name, _ in held), detail)
    if any(end["gain"] > BETTER for _, end in ends):
        yield not_converged("The profile likelihood found values that fit better than this fit")


def rough(names: Iterable[str]) -> Iterator[Document]:
    detail = (
        "The interval of {} comes from a linear approximation, which is unreliable over so wide a range. Set "
        '"intervals": "profile" to use the profile likelihood.'
    )
    yield from _about("rough_interval", dict.fromkeys(names), detail)


def unfinished(names: Iterable[str], end: float) -> Iterator[Document]:
    detail = f"For {{}}, the peak may come after t = {end:.10g}, where the run ends. Raise time.end to find it."
    yield from _about("late_peak", names, detail)


def about_residuals(misfit: Misfit, best: Best, inference: Inference) -> Iterator[Document]:
    loss = misfit.loss
    if len(barred := np.flatnonzero((best.means <= LEAST_MEAN) & (loss.observed > 0) & loss.is_of_counts)):
        detail = (
            f"{misfit.describe(barred[0])}, where the fitted model has {max(best.means[barred[0]], 0):.2g}"
            f"{f'; and so have {len(barred) - 1:,} more' * (len(barred) > 1)}. No count can come from that, and it "
            "distorts the fit. Estimate the initial values, start earlier, or leave it out with data.from."
        )
        yield warning("impossible_row", detail)
    if loss.name == "poisson" and inference.dispersion > 1 + 4 * np.sqrt(2 / max(misfit.freedom, 1)):
        detail = (
            f"The counts scatter {inference.dispersion:.3g} times as much as Poisson counts do, so the intervals "
            f"are about {np.sqrt(inference.dispersion):.2g} times too narrow. "
            '"loss": "negative-binomial" allows for that.'
        )
        yield warning("overdispersed", detail)
    if poor := list(poorly_fitted(misfit, best)):
        detail = (
            f"The residuals of {listed(misfit.observed_names[column] for column in poor)} run in long stretches above "
            "and below the curve. The model or the meaning of the column is wrong, and the intervals with it."
        )
        if not all(misfit.data.counts[column] for column in poor):
            rate = example(misfit.run.model.system)[1]
            detail += f" New cases in each interval are new({rate}), and a running total is total({rate})."
        yield warning("poor_fit", detail)


def about_unused(ignored: Sequence[str]) -> Iterator[Document]:
    if ignored:
        hint = " data.columns maps a column to a series." * any(part.startswith("the column") for part in ignored)
        yield warning("ignored_data", f"Not used: {listed(ignored)}.{hint}")
