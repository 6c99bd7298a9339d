import math

import numpy as np
import pytest
from scipy import stats

from tests.scenarios import analysis_of, mistakes_in, scalar, solve, warning_codes

ISHIGAMI = "sin(a) + 7*sin(b)^2 + 0.1*c^4*sin(a)"
CUBE = {name: [-math.pi, math.pi] for name in "abc"}


def scenario(shape, method, ranges, **rest):
    analysis = {"kind": "sensitivity", "method": method, "ranges": ranges, "metrics": ["y(1)"], **rest}
    return {
        "model": scalar(shape, 0, parameters=dict.fromkeys("abc", 1), nonnegative=False),
        "time": {"end": 1},
        "analysis": analysis,
    }


def column(result, field):
    return np.array([of["y(1)"][field] for of in result["indices"].values()])


def test_sobol_on_ishigamis_function_equals_scipy_and_covers_the_truth():
    request = scenario(ISHIGAMI, "sobol", CUBE, samples=8000)
    result, sample = solve(**request), analysis_of(request).sample
    a, b, c = sample.at(np.arange(sample.size)).values()
    values = (np.sin(a) + 7 * np.sin(b) ** 2 + 0.1 * c**4 * np.sin(a)).reshape(8192, 5).T
    theirs = stats.sobol_indices(func={"f_A": values[:1], "f_B": values[-1:], "f_AB": values[1:-1, None]}, n=8192)
    for field, expected, truth in [
        ("first", theirs.first_order, [0.3139, 0.4424, 0]),
        ("total", theirs.total_order, [0.5576, 0.4424, 0.2437]),
    ]:
        low, high = column(result, f"{field}_interval").T
        assert column(result, field) == pytest.approx(expected, abs=1e-9)
        assert ((low < truth) & (truth < high)).all()
    assert (result["ranking"]["y(1)"], result["solves"], result["warnings"]) == (["a", "b", "c"], 40_960, [])


@pytest.mark.parametrize("method", ["sobol", "morris", "prcc"])
def test_too_few_samples_say_how_many_would_do(method):
    (warning,) = solve(**scenario(ISHIGAMI, method, CUBE, samples=16))["warnings"]
    assert (warning["code"], f"{warning['samples']:,}" in warning["detail"]) == ("not_converged", True)
    assert solve(**scenario(ISHIGAMI, method, CUBE, samples=warning["samples"]))["warnings"] == []


def test_distributions_by_their_variances():
    ranges = {
        "a": {"distribution": "normal", "mean": 5, "sd": 0.5},
        "b": {"distribution": "triangular", "from": 0, "to": 3, "mode": 0},
        "c": {"distribution": "log-uniform", "from": 1, "to": math.exp(3)},
    }
    assert column(solve(**scenario("a + b + log(c)", "sobol", ranges)), "total") == pytest.approx(
        [1 / 6, 1 / 3, 1 / 2], abs=0.005
    )


def test_morris_on_a_linear_part_and_an_interaction():
    result = solve(**scenario("-3*a + b*c", "morris", {"a": [0, 2], "b": [-1, 1], "c": [-1, 1]}, samples=2000))
    assert column(result, "mu_star") == pytest.approx([6, 4 / 3, 4 / 3], rel=0.05)
    assert column(result, "sigma") == pytest.approx([0, 20**0.5 / 3, 20**0.5 / 3], abs=0.05)
    assert column(result, "mu")[0] == pytest.approx(-6)


def test_prcc_is_the_correlation_of_what_the_other_ranks_leave():
    request = scenario("exp(3*a) - 9*b + sin(40*c)", "prcc", {name: [0, 1] for name in "abc"}, samples=500)
    result, inputs = solve(**request), np.array(list(analysis_of(request).sample.at(np.arange(500)).values()))
    ranks = stats.rankdata([*inputs, np.exp(3 * inputs[0]) - 9 * inputs[1] + np.sin(40 * inputs[2])], axis=1)
    inverse = np.linalg.inv(np.corrcoef(ranks))
    assert column(result, "prcc") == pytest.approx(-inverse[3, :3] / np.sqrt(np.diag(inverse)[:3] * inverse[3, 3]))
    assert (column(result, "p_value") < 1e-10).tolist() == [True, True, False]
    assert column(solve(**scenario("-a", "prcc", CUBE)), "prcc") == pytest.approx([-1, 0, 0], abs=1e-4)


@pytest.mark.parametrize("method", ["sobol", "morris", "prcc"])
def test_the_seed_decides_and_the_chunks_do_not(method):
    request = scenario(ISHIGAMI, method, CUBE, samples=64, seed=3)
    whole = solve(**request)
    assert solve(**request, edges=[0, 7, 50, whole["solves"]]) == whole
    assert solve(**scenario(ISHIGAMI, method, CUBE, samples=64))["indices"] != whole["indices"]


def test_failed_points_are_counted_and_a_constant_has_no_index():
    result = solve(**scenario("sqrt(a) + b", "sobol", {"a": [-1, 3], "b": [0, 1]}))
    assert (result["failed"], warning_codes(result)) == (8192, ["failed_points"])
    for shape in ("sin(a)^2 + cos(a)^2", "sqrt(-1 - a^2)"):
        result = solve(**scenario(shape, "sobol", CUBE, samples=32))
        assert (column(result, "first").tolist(), warning_codes(result)[-1]) == ([None] * 3, "undefined_index")


def test_bands_against_the_closed_form():
    analysis = {"kind": "uncertainty", "ranges": {"k": [0, 1]}, "quantiles": [0.9, 0.25]}
    result = solve(scalar("-k*y", parameters={"k": 1}, definitions={"d": "2*y"}), at=[0, 1, 2], analysis=analysis)
    for level, band in result["quantiles"]["d"].items():
        assert band == pytest.approx(2 * np.exp(-(1 - float(level)) * result["t"]), abs=3e-3)
    assert 3e-3 < result["accuracy"]["sampling_error"]["d"] < 0.1


def test_bands_over_the_delay_and_the_order_with_a_normal_that_is_cut_off():
    ranges = {
        "tau": {"distribution": "normal", "mean": 0.2, "sd": 1},
        "alpha": {"distribution": "normal", "mean": 0.95, "sd": 0.1},
    }
    result = solve("fractional-si", at=[10], analysis={"kind": "uncertainty", "ranges": ranges, "samples": 100})
    assert (result["failed"], np.diff(list(result["quantiles"]["I"].values()), axis=0).min() > 0) == (0, True)


def test_mistakes():
    for rest, pointer in [
        ({"over_time": True}, "over_time"),
        ({"samples": 10**7}, "samples"),
        ({"ranges": {"tau": [2, 1]}}, "ranges/tau"),
    ]:
        assert (
            mistakes_in("sdtr", analysis={"kind": "sensitivity", "method": "sobol", **rest})[0].pointer
            == f"/analysis/{pointer}"
        )
