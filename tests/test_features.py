"""Walks every cell of the table in docs/features.md."""

from pathlib import Path

import numpy as np
import pytest

from tests.scenarios import mistakes_in, scalar, solve, sweep

PAGE = (Path(__file__).parents[1] / "docs" / "features.md").read_text(encoding="utf-8")
HEAD, _, *ROWS = (
    [cell.strip(" `") for cell in line.split("|")[1:-1]] for line in PAGE.splitlines() if line.startswith("|")
)
CELLS = [(row[0], feature, cell == "yes") for row in ROWS for feature, cell in zip(HEAD[1:], row[1:], strict=True)]

# The rate of y, the interventions, and y(2), from y(0) = 1 with b = 1.
FEATURES = {
    "Constant lags": ("-b*y(t - 2)/4", [], 0.5),
    "Lags that vary with t": ("-b*y(t/2 - 1)/4", [], 0.5),
    "Lags that read a state": ("-b*y(t - 2 - y^2)/4", [], 0.5),
    "Distributed lags": ("-b*average(y(t - L))/4", [], 0.5),
    "Periods": ("-b*y", [{"from": 1, "scale": {"b": 2}}], np.exp(-3)),
    "Timed events": ("-b*y", [{"at": 1, "add": {"y": 1}}], np.exp(-2) + np.exp(-1)),
    "Threshold events": ("-b*y", [{"when": "y < 0.5", "scale": {"y": 2}, "once": True}], 2 * np.exp(-2)),
    "Tables": ("-b*q*y", [], np.exp(-1.5)),
    "Groups": ("-b*sum(i, w[i])*y", [], np.exp(-2)),
    "A start": ("-b*y", [], np.exp(-1)),
    "Forcing by t": ("-b*t*y", [], np.exp(-2)),
    "Switches": ("-b*min(y, 0.5)", [], np.exp(-1) / 2),
}


# An analysis, and how to read y(2) from its result, or else what to expect there.
ANALYSES = {
    "simulate": ({}, lambda result: result["series"]["y"][0]),
    "sweep": (sweep({"b": [1]}, ["y(2)"]), lambda result: result["metrics"]["y(2)"][0]),
    "compare": ({"kind": "compare", "solvers": [{}]}, lambda result: result["solvers"][0]["series"]["y"][0]),
    "sensitivity": ({"kind": "sensitivity", "metrics": ["y(2)"]}, lambda result: result["baseline"]["y(2)"]),
    "sobol": (
        {"kind": "sensitivity", "method": "sobol", "samples": 256, "metrics": ["y(2)"]},
        lambda result: round(result["indices"]["b"]["y(2)"]["total"], 1),
    ),
    "uncertainty": (
        {"kind": "uncertainty", "ranges": {"b": [1, 1 + 1e-9]}, "samples": 8},
        lambda result: result["quantiles"]["y"]["0.5"][0],
    ),
    "fit": (
        {"kind": "fit", "data": {"t": [2], "y": [0]}, "estimate": {"b": [0.5, 1]}, "starts": 1},
        lambda result: result["series"]["y"][0],
    ),
    "scenarios": ({"kind": "scenarios", "cases": {"one": {}}}, lambda result: result["series"]["one"]["y"][0]),
    "control": (
        {"kind": "control", "controls": {"b": [1, 1 + 1e-7]}, "minimize": {"final": "-y"}, "starts": 1},
        lambda result: result["series"]["y"][0],
    ),
}
STEADY = {
    "stability": ({"kind": "stability"}, lambda result: result["equilibria"][0]["stable"]),
    "bifurcation": (
        {"kind": "bifurcation", "vary": {"b": {"from": 1, "to": 2}}},
        lambda result: all(result["branches"][0]["stable"]),
    ),
    "orbits": (
        {"kind": "bifurcation", "vary": {"b": {"from": 1, "to": 2}}, "orbits": True},
        lambda result: result["orbits"] == [],
    ),
    "R0": (sweep({"b": [1]}, ["R0"]), lambda result: result["metrics"]["R0"][0] == 0),
}


@pytest.mark.parametrize(("row", "feature", "works"), CELLS)
def test_cell(row, feature, works):
    rate, interventions, expected = FEATURES[feature]
    model = scalar(rate, parameters={"b": 1}, new_infections={"y": "0"})
    model |= {"indices": {"i": 2}, "tables": {"q": {"t": [0, 1], "values": [0, 1]}}}
    model["definitions"] = {"w[i]": "i/3"} if feature == "Groups" else {}
    model["lags"] = {"L": {"distribution": "uniform", "from": 2, "to": 3}}
    analysis, read = (ANALYSES | STEADY).get(row, ANALYSES["simulate"])
    solver = {} if row in ANALYSES | STEADY else {"method": row}
    if row in ("product-integration", "generalized-euler"):
        model["derivative"] = {"kind": "caputo", "order": 1}
    if row == "generalized-euler":
        solver["h"] = 1e-4
    time = {"start": int(feature == "A start"), "at": [2]}
    scenario = {"time": time, "interventions": interventions, "solver": solver, "analysis": analysis}
    if not works:
        (mistake,) = mistakes_in(model, **scenario)
        assert any(able in mistake.detail for able in ("radau", "simulate", "product-integration", "scenarios"))
    elif row in STEADY:
        assert read(solve(model, **scenario))
    else:
        assert read(solve(model, **scenario)) == pytest.approx(
            1 if row == "sobol" else expected, rel=1e-3 if "h" in solver else 1e-6
        )
