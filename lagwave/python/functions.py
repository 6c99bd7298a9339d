"""The public functions. Each returns the fields of the service's result, with NumPy arrays for its lists of numbers."""

import warnings
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, TypedDict, Unpack

from numpy.typing import ArrayLike

from lagwave import limits
from lagwave.analysis.simulate.simulate import Simulation
from lagwave.analysis.stability.stability import Stability
from lagwave.analysis.sweep.sweep import GridSweep
from lagwave.mistakes import invalid
from lagwave.model.catalogue import Entry
from lagwave.model.choice import chosen_model, find_entry
from lagwave.model.interventions import InterventionText
from lagwave.model.model import DerivativeText, ModelText
from lagwave.python import arguments
from lagwave.python.running import interruptibly
from lagwave.study.doubted import with_model_warnings
from lagwave.study.metrics import default_metrics, is_r0
from lagwave.study.plan import Analysis, Document, run_here
from lagwave.study.setting import Setting
from lagwave.study.solver import SolverChoice
from lagwave.study.times import UNUSED_SPAN, checked_end, output_times

ModelArgument = str | Mapping[str, Any]


class Values(TypedDict, total=False):
    preset: str
    parameters: Mapping[str, float]
    initial: Mapping[str, float | str]


class Options(Values, total=False):
    interventions: Sequence[Mapping[str, Any]]
    end: float
    times: ArrayLike
    solver: Mapping[str, Any]


class ResultWarning(UserWarning):
    """One of a result's `warnings`."""


def simulate(model: ModelArgument, **options: Unpack[Options]) -> Document:
    """Solves a catalogue model, given by its id, or a dict with `equations`.

    `preset`, `parameters`, `initial`, `interventions` and `solver` are as in a scenario. The output is at `times`, or
    at 301 times up to `end`. The result has `t`, `series`, `peaks`, `accuracy`, `solver` and `warnings`.
    """
    setting = _setting(model, options)
    return _run(Simulation(setting), setting)


def sweep(
    model: ModelArgument,
    vary: Mapping[str, ArrayLike],
    metrics: Sequence[str] | None = None,
    *,
    trajectories: bool = False,
    **options: Unpack[Options],
) -> Document:
    """Solves on the grid of the values in `vary`, and reduces each solve to metrics such as "peak(D)".

    The options are those of `simulate`. The result has a column for each of `parameters` and `metrics`, and with
    `trajectories` also `t` and `series`, each of which has a row for each point.
    """
    axes = arguments.by_name(arguments.numbers, limits.SWEEP_AXES)(vary, ("vary",))
    if not axes:
        raise invalid("invalid_value", ("vary",), "name a parameter, or an initial value such as initial.S.")
    texts = None if metrics is None else arguments.list_of(arguments.text)(metrics, ("metrics",))
    setting = _setting(model, options, needs_time=trajectories or not texts or not all(map(is_r0, texts)))
    texts = default_metrics(setting.model.system) if texts is None else texts
    return _run(GridSweep.of(setting, axes, texts, trajectories, extrema=True), setting)


def stability(model: ModelArgument, **values: Unpack[Values]) -> Document:
    """Finds `r0`, `r0_indices` and the `equilibria`, each with its stability and rightmost roots."""
    setting = _setting(model, values, needs_time=False)
    setting.check_steady(("model",))
    setting.model.check({})
    return _run(Stability(setting.model), setting)


def _setting(model: ModelArgument, options: Mapping[str, Any], needs_time: bool = True) -> Setting:
    given = arguments.OPTIONS(options, ())
    source = find_entry(model) if isinstance(model, str) else _model_text(model)
    entry = source if isinstance(source, Entry) else None
    changes = [InterventionText.of(one, ("interventions", at)) for at, one in enumerate(given.get("interventions", ()))]
    built = chosen_model(source, given.get("preset"), given.get("parameters", {}), given.get("initial", {}), changes)
    if needs_time and not (entry or given.keys() & {"end", "times"}):
        raise invalid("missing_field", ("end",), "a model of your own needs a time span. Pass end or times.")
    end = checked_end(given.get("end"), given.get("times"), entry.end if entry else UNUSED_SPAN)
    solver = SolverChoice(**given.get("solver", {})).filled(built.system, end, ("solver",)).solver()
    return Setting(built, entry, end, output_times(end, given.get("times")), solver)


def _model_text(model: Mapping[str, Any]) -> ModelText:
    given = arguments.MODEL(model, ("model",))
    if "equations" not in given:
        raise invalid("missing_field", ("model", "equations"), "this field is required.")
    return ModelText(derivative=DerivativeText(**given.pop("derivative", {})), **given)


def _run(analysis: Analysis, setting: Setting) -> Document:
    result = interruptibly(partial(run_here, with_model_warnings(analysis, setting.model.system)))
    for warning in result["warnings"]:
        warnings.warn(f"{warning['code']}: {warning['detail']}", ResultWarning, stacklevel=3)
    return result
