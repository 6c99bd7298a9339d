"""Properties of the compiled code itself."""

import subprocess
import sys

import numba
import numpy as np
import orjson
import pytest

from lagwave.solvers.collocation import method
from lagwave.solvers.explicit.runge_kutta.method import RungeKutta
from lagwave.solvers.explicit.taylor import method as taylor
from tests.harness import environment
from tests.scenarios import delay_sweep, scalar, solve, sweep

ELSEWHERE = """
import orjson, sys
from tests.scenarios import solve
results = [solve(**scenario) for scenario in orjson.loads(sys.argv[1])]
print(orjson.dumps(results, option=orjson.OPT_SERIALIZE_NUMPY).decode())
"""
VARIED_SCENARIOS = [
    {"model": "sdtr", "time": {"points": 4}},
    {
        "model": "sdtr",
        "analysis": sweep({"tau": [0, 1e-3, 0.1, 4, 50, *range(1, 9)]}, ["integral(N)", "N(3)", "min(S)"]),
    },
    {"model": scalar("-y"), "at": [1]},
    {"model": scalar("a*y^2", parameters={"a": 1}), "at": [2], "analysis": sweep({"a": [1, -1]}, ["final(y)"])},
    {"model": scalar("cos(40*t) - d(t - 0.7)/9 + y(t - 3^0.5)/9", definitions={"d": "y(t - 9)"}), "at": [0, 30]},
]
VARIED_SCENARIOS += [
    {**scenario, "solver": {"method": "taylor-wavelet", **grid}}
    for scenario in VARIED_SCENARIOS
    for grid in ({}, {"k": 10, "M": 11})
]
EVENTFUL = """y' = q*(mod(t, 2) < 1.5) - k*y(t - 0.7) + 0.1*floor(y); y(0) = 1; k = 0.2; top = 2.3
table q smooth = 0: 1, 1: 2, 4: 0.5
event when y > top and y(t - 0.1) > 0; after 0.3; scale y = 0.5; set k = 1.1*k
event at 0, 0.4; every 3; add y = 0.1"""
VARIED_SCENARIOS += [
    {"model": {"text": EVENTFUL}, "at": [5, 12], "solver": {"method": method}, "analysis": analysis}
    for method in ("runge-kutta", "radau")
    for analysis in ({}, sweep({"top": [2.1 + step / 10 for step in range(11)]}, ["final(y)"], extrema=False))
]
VARIED_SCENARIOS += [
    {"model": scalar("step(y - 2) - y(t - 1 - y(t - 1)^2/9)", definitions={"d": "y(t/2)"}), "at": [0, 5]},
    {"model": scalar("-1e6*max(y - cos(t), -1)"), "at": [3], "interventions": [{"at": 1, "add": {"y": 1}}]},
    {"model": "fractional-si", "time": {"points": 4}},
    {"model": "saq", "analysis": sweep({"alpha": [0.2, 1, 0.9]}, ["final(A)", "peak(Q)"])},
    {"model": "saq", "time": {"points": 4}, "solver": {"method": "generalized-euler", "h": 3}},
]
SMOOTH = """y' = q*(mod(t, 2) < 1.5) - f(t - a) + f/9 + 0.1*y(t - 2)^a; y(0) = 1; f = y^2/5; seen = f(t - 3); a = 1
table q smooth = 0: 1, 1: 2, 4: 0.5"""
VARIED_SCENARIOS += [
    {
        "model": {"text": SMOOTH + event},
        "at": [12],
        "analysis": sweep({"a": [0.3 + step / 10 for step in range(11)]}, ["peak(seen)", "seen(5)"], extrema=False),
    }
    for event in ("", "\nevent at 0, 0.4; every 3; add y = 0.1*y(t - 1)")
]
COUNTS = {"t": [1, 2, 3, 5], "new(k*y)": [0.39, 0.24, 0.14, 0.05]}
VARIED_SCENARIOS += [
    {
        "model": scalar("-k*y", parameters={"k": 1}),
        "solver": {"method": method},
        "analysis": {"kind": "fit", "data": COUNTS, "estimate": {"k": [0.1, 0.3]}, "starts": 3},
    }
    for method in ("runge-kutta", "radau")
]


@pytest.mark.parametrize(
    ("owner", "name"), [(RungeKutta, "kernel"), (method, "collocate_batch"), (taylor, "expand_batch")]
)
def test_every_problem_gives_the_kernel_the_same_types(monkeypatch, owner, name):
    """The kernel is called without numba's check of them."""
    signatures, kernel = set(), getattr(owner, name)

    def noting(*args):
        signatures.add(tuple(map(numba.typeof, args)))
        kernel(*args)

    monkeypatch.setattr(owner, name, staticmethod(noting))
    for scenario in [*VARIED_SCENARIOS, delay_sweep(20)]:
        solve(**scenario)
    assert len(signatures) == 1


@pytest.mark.slow
def test_another_cpu_compiles_its_own_kernel_within_bounds_and_agrees():
    """The cache holds this CPU's kernel. A plain one, with no wide vectors, must not load it."""
    here = [solve(**scenario) for scenario in VARIED_SCENARIOS]
    variables = environment(NUMBA_CPU_NAME="generic", NUMBA_BOUNDSCHECK="1")
    command = [sys.executable, "-c", ELSEWHERE, orjson.dumps(VARIED_SCENARIOS)]
    there = orjson.loads(subprocess.run(command, env=variables, stdout=subprocess.PIPE, check=True).stdout)
    for mine, theirs in zip(here, there, strict=True):
        field = "series" if "series" in mine else "metrics"
        for name, values in mine[field].items():
            assert np.array(theirs[field][name], dtype=float) == pytest.approx(values, rel=1e-8, nan_ok=True)
