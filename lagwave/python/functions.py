"""The public functions. Each makes a scenario, and runs it as `run` does or writes its model."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from lagwave.analysis.checked import exported, typeset
from lagwave.mistakes import InvalidInput
from lagwave.python.arguments import in_own_words, scenario_of, with_its_fields
from lagwave.python.result import Result, with_warnings
from lagwave.python.running import run_locally
from lagwave.python.values import ScenarioArgument, plain, plain_scenario

ModelArgument = str | Mapping[str, Any] | os.PathLike[str]


def run(scenario: ScenarioArgument) -> Result:
    """Runs any scenario in this process, on every core: a dict as the service takes it, or a JSON or YAML file.

    >>> lagwave.run({"model": "sdtr", "analysis": {"kind": "stability"}})["r0"]

    Raises InvalidInput for a mistake, and SolveFailed where the solution breaks down. Each of the result's
    `warnings` is also issued as a ResultWarning.
    """
    return with_warnings(run_locally(plain_scenario(scenario)))


@with_its_fields
def simulate(model: ModelArgument, **options: Any) -> Result:
    """Solves a model once. The result has `t`, `series`, `peaks`, `accuracy`, `solver` and `warnings`.

    >>> lagwave.simulate("sdtr", parameters={"tau": 2}, times=[5, 30])["series"]["D"]
    >>> model = {"equations": {"y": "r*y*(1 - y(t - 1))"}, "parameters": {"r": 1.8}, "initial": {"y": 0.1}}
    >>> lagwave.simulate(model, end=40).plot()
    >>> lagwave.simulate("y' = -k*y; y(0) = 1; k = 0.5", start=2020, end=2030)["series"]["y"]
    """
    return _run("simulate", model, {}, options)


@with_its_fields
def sweep(model: ModelArgument, vary: Any, metrics: Any = None, **options: Any) -> Result:
    """Solves on the grid of the values in `vary`, and reduces each solve to metrics such as "peak(D)" or "D(30)".

    The result has a column for each of `parameters` and `metrics`, and the `failures`. With `trajectories` it also
    has `t` and `series`, each of which has a row for each point.

    >>> lagwave.sweep("sdtr", {"tau": np.linspace(0, 8, 81)}, ["peak(D)"]).to_pandas()
    """
    return _run("sweep", model, {"vary": vary, "metrics": metrics}, options)


@with_its_fields
def compare(model: ModelArgument, solvers: Any, **options: Any) -> Result:
    """Runs several solvers beside a tight `reference`. Each entry of the result's `solvers` has its `max_error`.

    >>> lagwave.compare("sdtr", [{"method": "taylor-wavelet", "k": 4, "M": 8}, {"method": "radau"}])
    """
    return _run("compare", model, {"solvers": solvers}, options)


@with_its_fields
def sensitivity(model: ModelArgument, *, vary: Any = None, **options: Any) -> Result:
    """Finds how much each metric depends on each parameter. The result has `indices` and their `ranking`.

    For the method local, `vary` lists the parameters, and initial values as "initial.S". So does `parameters`, where
    it is a list of names and not a dict of values.

    >>> lagwave.sensitivity("sdtr", vary=["tau", "beta1"], metrics=["peak(D)"])
    >>> lagwave.sensitivity("sdtr", method="sobol", ranges={"tau": [1, 6], "beta1": [0.01, 0.05]}).plot()
    """
    if vary is not None:
        return _run("sensitivity", model, {"parameters": vary}, options, {"parameters": "vary"})
    options["parameters"] = plain(options.get("parameters"), ("parameters",))
    names = options.pop("parameters") if isinstance(options["parameters"], list) else None
    return _run("sensitivity", model, {"parameters": names}, options)


@with_its_fields
def uncertainty(model: ModelArgument, ranges: Any = None, **options: Any) -> Result:
    """Samples the ranges, and gives bands: the result's `quantiles` are by series, and then by level.

    >>> lagwave.uncertainty("sdtr", {"tau": [2, 6]})["quantiles"]["D"]["0.975"]
    """
    return _run("uncertainty", model, {"ranges": ranges}, options)


@with_its_fields
def fit(model: ModelArgument, data: Any, estimate: Any, **options: Any) -> Result:
    """Estimates parameters and initial values. The result has `estimates` with 95% intervals, and the fitted `series`.

    `data` may also be a data frame, or the path of a CSV file or a workbook, with times, dates, weeks or months. Where
    its headings are not the names of series, say what each counts: {"csv": frame, "columns": {"in bed": "I"}} for
    those who are ill at the time, "new(beta*S*I)" for new cases in each interval, and "total(beta*S*I)" for their sum.

    >>> lagwave.fit("sdtr", {"t": [1, 2, 3, 5], "D": [115, 140, 160, 180]}, {"tau": [1, 6]})["estimates"]
    """
    return _run("fit", model, {"data": data, "estimate": estimate}, options)


@with_its_fields
def stability(model: ModelArgument, **options: Any) -> Result:
    """Finds `r0`, `r0_indices` and the `equilibria`, each with its stability and rightmost roots.

    >>> lagwave.stability("sdtr", parameters={"tau": 10})["r0"]
    """
    return _run("stability", model, {}, options)


@with_its_fields
def bifurcation(model: ModelArgument, vary: Any, **options: Any) -> Result:
    """Follows the `branches` of equilibria along one parameter, and locates the `points` where they change.

    A range is a pair, or a dict with from and to. Two of them give the `curves` and `regions` of a stability chart.

    >>> lagwave.bifurcation("sdtr", {"tau": (0, 12)}, orbits=True)["points"]
    """
    if isinstance(vary, Mapping):
        vary = {name: _as_span(ends) for name, ends in vary.items()}
    return _run("bifurcation", model, {"vary": vary}, options)


@with_its_fields
def scenarios(model: ModelArgument, cases: Any, metrics: Any = None, **options: Any) -> Result:
    """Simulates named cases. By case, the result has `series`, `metrics` and their `differences` from the first.

    >>> campaign = {"interventions": [{"from": 5, "scale": {"beta1": 0.5}}]}
    >>> lagwave.scenarios("sdtr", {"as is": {}, "campaign": campaign}, ["peak(D)", "integral(incidence)"]).to_pandas()
    """
    return _run("scenarios", model, {"cases": cases, "metrics": metrics}, options)


@with_its_fields
def control(model: ModelArgument, controls: Any, minimize: Any, **options: Any) -> Result:
    """Finds the `controls`, as functions of time within their bounds, that minimise a cost.

    `minimize` is the running cost, or a dict with running and final. The result has the `objective`, the `series`, and
    the controls as `tables`, which any function here takes.

    >>> best = lagwave.control("sdtr", {"gamma": [0.4, 0.9]}, "D + 200*(gamma - 0.4)^2", starts=2)
    >>> lagwave.simulate("sdtr", tables=best["tables"])["peaks"]["D"]
    """
    costs = {"running": minimize} if isinstance(minimize, str) else minimize
    return _run("control", model, {"controls": controls, "minimize": costs}, options)


def to_sbml(
    model: ModelArgument,
    *,
    preset: str | None = None,
    parameters: Any = None,
    initial: Any = None,
    interventions: Any = None,
    start: float | None = None,
) -> str:
    """Writes a model as SBML Level 3 Version 2, with these values and interventions, as `simulate` takes them.

    >>> document = lagwave.to_sbml("sdtr", parameters={"tau": 2})
    >>> lagwave.simulate(document, end=30)["peaks"]["D"]

    Raises InvalidInput for a model that SBML cannot hold, such as one with a fractional derivative.
    """
    options = {"preset": preset, "parameters": parameters, "initial": initial, "interventions": interventions}
    try:
        return exported(plain_scenario(scenario_of("simulate", model, {}, {**options, "start": start})))
    except InvalidInput as error:
        raise in_own_words(error, {}) from None


def to_latex(model: ModelArgument) -> str:
    """Writes a model's equations as LaTeX, in an `aligned` environment.

    >>> print(lagwave.to_latex("sir"))
    """
    try:
        return typeset(plain_scenario(scenario_of("simulate", model, {}, {})))
    except InvalidInput as error:
        raise in_own_words(error, {}) from None


def _as_span(ends: Any) -> Any:
    is_a_pair = isinstance(ends, tuple | list | np.ndarray) and len(ends) == 2
    return dict(zip(("from", "to"), ends, strict=True)) if is_a_pair else ends


def _run(
    kind: str, model: ModelArgument, own: dict[str, Any], options: dict[str, Any], renamed: dict[str, str] | None = None
) -> Result:
    try:
        return run(scenario_of(kind, model, own, options))
    except InvalidInput as error:
        raise in_own_words(error, renamed or {}) from None
