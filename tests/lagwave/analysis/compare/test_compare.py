import numpy as np
import pytest

from tests.scenarios import mistakes_in, scalar, solve, warning_codes, wavelet


def compare(*solvers):
    return {"kind": "compare", "solvers": list(solvers)}


def test_errors_are_the_true_ones_and_series_those_of_a_simulation():
    solvers = [wavelet(2, 4), wavelet(5, 8), {"method": "runge-kutta", "rtol": 1e-3}]
    result = solve(scalar("-y"), time={"end": 3}, analysis=compare(*solvers))
    truth = np.exp(-result["t"])
    assert result["reference"]["series"]["y"] == pytest.approx(truth, abs=1e-13)
    for solver, entry in zip(solvers, result["solvers"], strict=True):
        assert (entry["series"]["y"] == solve(scalar("-y"), time={"end": 3}, solver=solver)["series"]["y"]).all()
        assert entry["max_error"]["y"] == pytest.approx(np.abs(entry["series"]["y"] - truth).max(), abs=1e-13)
        assert entry["max_error"]["y"] / 3 < entry["max_residual"]["y"] < 1000 * entry["max_error"]["y"]
    assert [warning_codes(entry) for entry in result["solvers"]] == [["accuracy_not_reached"], [], []]
    assert result["warnings"][0]["detail"].startswith("solvers[0]: ")


def test_one_solver_that_fails_leaves_the_others():
    result = solve(scalar("y^2"), at=[0.8], analysis=compare(wavelet(1, 2), {}))
    failed, solved = result["solvers"]
    assert (failed["error"]["code"], failed["series"], warning_codes(result)) == (
        "newton_failed",
        None,
        ["solver_failed"],
    )
    assert solved["series"]["y"] == pytest.approx([5])


def test_mistakes():
    assert mistakes_in("sdtr", analysis=compare({}, {"k": 2}))[0].pointer == "/analysis/solvers/1/k"
    assert mistakes_in("sdtr", solver=wavelet(), analysis=compare({}))[0].pointer == "/solver/method"
