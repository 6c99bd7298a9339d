import numpy as np
import pytest
from scipy.integrate import DOP853

from lagwave.solvers.engine import Engine
from lagwave.solvers.explicit.runge_kutta import coefficients, dop853
from tests.scenarios import analysis_of, scalar


def test_each_stage_is_consistent_and_explicit():
    assert dop853.A.sum(axis=1) == pytest.approx(dop853.C, abs=1e-14)
    assert not np.triu(dop853.A).any()


@pytest.mark.parametrize("power", range(7))
def test_interpolant_integrates_polynomials_exactly(power):
    expected = np.eye(8)[power + 1] / (power + 1)
    assert dop853.INTERPOLANT @ dop853.C**power == pytest.approx(expected, abs=1e-12)
    assert dop853.DEFECT @ dop853.C**power == pytest.approx(0, abs=1e-12)


def test_interpolant_ends_on_the_new_state():
    assert dop853.INTERPOLANT.sum(axis=0) == pytest.approx(dop853.B, abs=1e-12)


@pytest.mark.parametrize("lag", [0, np.pi / 2], ids=["ordinary", "delayed"])
def test_measured_order_is_8(lag):
    """Both models have the solution sin t."""
    model = scalar(f"-y(t - {lag})", 0, history={"y": "sin(t)"})
    if not lag:
        model = {"equations": {"y": "v", "v": "-y"}, "initial": {"y": 0, "v": 1}}
    times = np.linspace(0, 400, 1000)
    steps, errors = [], []
    for rtol in np.logspace(-7, -10, 7):
        scenario = {"model": model, "time": {"at": times.tolist()}, "solver": {"rtol": rtol, "atol": rtol}}
        outcome = Engine().solve(analysis_of(scenario).problem, {})
        steps.append(outcome.steps[0])
        errors.append(np.abs(outcome.samples[0, :, 0] - np.sin(times)).max())
    assert -np.polyfit(np.log(steps), np.log(errors), 1)[0] == pytest.approx(8, abs=0.5)


@pytest.mark.parametrize("name", ["A", "B", "C", "E3", "E5", "A_EXTRA", "C_EXTRA", "D"])
def test_the_numbers_are_scipys(name):
    theirs = getattr(DOP853, name)
    rows = [np.trim_zeros(row, "b").tolist() for row in np.atleast_2d(theirs)]
    assert getattr(coefficients, name) == (rows if theirs.ndim == 2 else rows[0])
