"""An oscillation that grows out of a slowly moving equilibrium is followed, or earns a warning."""

import pytest

from tests.lagwave.analysis.stability.test_stability import model
from tests.scenarios import scalar, solve, sweep, warning_codes, wavelet

RADAU = {"method": "radau"}


def predator_and_prey(rise):
    equations = {"x": "x*(1 - x/K) - x*y/(1 + x)", "y": "x*y/(1 + x) - 0.5*y"}
    return model(equations, [1, 1], None, {"K": "2 + rise*t"}, rise=rise)


def test_the_cycle_is_found():
    """SciPy's cycle at K = 6 peaks at 5.658. Rounding decides its phase."""
    result = solve(predator_and_prey(2e-5), at=[200_000], solver={"rtol": 1e-4})
    assert 5.6 < result["peaks"]["x"]["value"] < 5.66
    assert warning_codes(result) == ["accuracy_not_reached"]


def test_without_the_steps_to_follow_it_the_warning_says_when():
    result = solve(predator_and_prey(2e-5), at=[200_000], solver=RADAU | {"max_steps": 5000})
    assert "from about t = 5e+04 a disturbance grows" in result["warnings"][0]["detail"]


@pytest.mark.parametrize("solver", [RADAU, wavelet()])
def test_with_a_delay(solver):
    text = scalar("(1 + 1e-4*t)*y*(1 - y(t - 1)/(1 + 1e-6*t))")
    assert warning_codes(solve(text, at=[10_000], solver=solver)) == ["accuracy_not_reached"]


def test_a_sweep_names_the_point():
    result = solve(
        predator_and_prey(0), at=[200_000], solver=RADAU, analysis=sweep({"rise": [2e-6, 2e-5]}, ["peak(x)"])
    )
    assert "At 1 of 2 checked points, first at point 1" in result["warnings"][0]["detail"]


@pytest.mark.parametrize(
    "text",
    [
        predator_and_prey(2e-6),
        model({"S": "1 - S - 3*S*I + 1e-6*t", "I": "3*S*I - I"}, [0.5, 0]),  # a disease that never comes
    ],
)
def test_where_nothing_grows_the_steps_stay_long(text):
    result = solve(text, at=[200_000], solver=RADAU)
    assert (result["warnings"], result["solver"]["steps"] < 1000) == ([], True)
