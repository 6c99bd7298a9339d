"""Short ways to write scenarios, and to run them in this process."""

import numpy as np
import pytest

from lagwave.analysis.scenario import Scenario
from lagwave.mistakes import InvalidInput
from lagwave.solvers.engine import Engine
from lagwave.study.plan import run_here


def scalar(equation, initial=1, **rest):
    """A model of the one state y."""
    return {"equations": {"y": equation}, "initial": {"y": initial}, **rest}


def sweep(vary, metrics=None, **rest):
    return {"kind": "sweep", "vary": vary, "metrics": metrics, **rest}


def spaced(start, stop, points, **rest):
    return {"from": start, "to": stop, "points": points, **rest}


def delay_sweep(points, **rest):
    return {"model": "sdtr", "analysis": sweep({"tau": spaced(0.5, 8, points)}, ["peak(D)", "D(30)"]), **rest}


def analysis_of(scenario):
    return Scenario.model_validate(scenario).resolve().analysis


def solve(model, at=None, edges=None, **rest):
    scenario = {"model": model, **({"time": {"at": list(at)}} if at is not None else {}), **rest}
    return run_here(analysis_of(scenario), Engine(), edges)


def mistakes_in(model, **rest):
    with pytest.raises(InvalidInput) as refusal:
        analysis_of({"model": model, "time": {"end": 1}, **rest})
    return refusal.value.mistakes


def close(found, wanted):
    np.testing.assert_allclose(found, wanted, rtol=1e-7, atol=1e-9)


def agrees(result, expected, rtol=1e-6, name="y"):
    assert "accuracy_not_reached" not in warning_codes(result)
    np.testing.assert_allclose(result["series"][name], expected, rtol=0, atol=rtol * np.abs(expected).max())


def timeless(result):
    """Without the seconds that a comparison measures."""
    return {**result, "solvers": [{**entry, "seconds": 0} for entry in result.get("solvers", [])]}


def warning_codes(result):
    return [warning["code"] for warning in result["warnings"]]


# One solve that takes minutes: a fast oscillation, followed for a very long time.
ENDLESS = {
    "model": {"equations": {"x": "v + 0*gamma(2 + x)", "v": "-x"}, "initial": {"x": 1, "v": 0}, "nonnegative": False},
    "time": {"at": [1e7]},
    "solver": {"max_steps": 100_000_000},
}


def wavelet(k=None, M=None, method="taylor-wavelet", **rest):
    return {"method": method, "k": k, "M": M, **rest}


ROBERTSON = {
    "equations": {"y1": "-0.04*y1 + 1e4*y2*y3", "y2": "0.04*y1 - 1e4*y2*y3 - 3e7*y2^2", "y3": "3e7*y2^2"},
    "initial": {"y1": 1, "y2": 0, "y3": 0},
}


def _sdtr(kind, **analysis):
    return {"model": "sdtr", "time": {"points": 7}, "analysis": {"kind": kind, **analysis}}


# A small scenario for each shape of result.
EVERY_KIND = {
    "simulate": _sdtr("simulate"),
    "sweep": _sdtr("sweep", vary={"tau": spaced(0, 8, 33)}, metrics=["peak(D)", "D(30)"]),
    "grid": _sdtr("sweep", vary={"tau": [8, 0, 4], "beta1": spaced(0.002, 0.05, 5, scale="log")}, metrics=["R0"]),
    "family": _sdtr("sweep", vary={"beta1": [0.04, 0.02, 0.03]}, metrics=["peak(D)"], trajectories=True),
    "rows": _sdtr("sweep", vary={"tau": [8, 0, 4], "mu": [0.04, 0.05, 0.03]}, grid=False, metrics=["peak(D)"]),
    "events": _sdtr("simulate") | {"interventions": [{"when": "D > 150", "after": 1, "scale": {"beta1": 0.5}}]},
    "compare": _sdtr("compare", solvers=[{}, wavelet(2, 3), {"max_steps": 1}]),
    "secant": _sdtr("sensitivity", method="secant"),
    "local": _sdtr("sensitivity", parameters=["tau", "mu"], over_time=True),
    "sobol": _sdtr("sensitivity", method="sobol", samples=16, metrics=["D(0)", "D(5)", "D(30)"]),
    "morris": _sdtr("sensitivity", method="morris", samples=8, metrics=["peak(D)"]),
    "prcc": _sdtr("sensitivity", method="prcc", samples=32, metrics=[f"D({t})" for t in (9, 1, 3, 5, 7)]),
    "uncertainty": _sdtr("uncertainty", samples=16),
    "stability": _sdtr("stability"),
    "orbits": _sdtr("bifurcation", vary={"tau": spaced(8.5, 9.5, 3)}, orbits=True),
    "chart": {
        "model": "sir",
        "analysis": {"kind": "bifurcation", "vary": {"beta": spaced(0.1, 0.5, 3), "gamma": spaced(0.1, 0.3, 3)}},
    },
    "bifurcation": _sdtr("bifurcation", vary={"beta1": spaced(0.005, 0.02, 8)}),
    "fit": _sdtr("fit", data={"t": [1, 2, 3, 5], "D": [115, None, 160, 180]}, estimate={"tau": [1, 6]}, starts=2),
    "scenarios": _sdtr(
        "scenarios", cases={"as is": {}, "<b>late</b>": {"parameters": {"tau": 6}}}, metrics=["peak(D)"]
    ),
    "control": _sdtr(
        "control",
        controls={"gamma": [0.4, 0.9]},
        minimize={"running": "D + 200*(gamma - 0.4)^2"},
        constraints=["integral(gamma) <= 13"],
        starts=2,
    ),
}
