"""An oscillation that grows out of a slowly moving equilibrium is followed, or earns a warning."""

import numpy as np
import pytest

from lagwave.solvers.engine import Engine
from tests.lagwave.analysis.stability.test_stability import model
from tests.scenarios import analysis_of, scalar, solve, sweep, warning_codes, wavelet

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
    assert "from about t = 5e+04 a small perturbation grows" in result["warnings"][0]["detail"]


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


def ringing(seed):
    """A random sparse Jacobian, in random units, whose rightmost eigenvalues are a fast pair. Else None."""
    random = np.random.default_rng(seed)
    size = int(random.integers(2, 14))
    matrix = np.diag(-(10 ** random.uniform(-2, 2 * random.random(), size)))
    if seed % 3:
        matrix += random.normal(size=(size, size)) * (random.random((size, size)) < 2.5 / size)
    else:  # a loop of negative feedback
        matrix += np.diag(10 ** random.uniform(-0.5, 1, size - 1), -1)
        matrix[0, -1] -= 10 ** random.uniform(0, 3)
    units = 10 ** random.uniform(-3, 3, size)
    matrix *= np.outer(units, 1 / units) * 10 ** random.uniform(1, 4)
    top = max(np.linalg.eigvals(matrix), key=np.real)
    return (matrix - top.real * np.eye(size), units) if abs(top.imag) > 5 else None


def doubted(matrix, units):
    """Whether the check of a solution that drifts along its equilibrium leaves anything to be looked into."""
    gaps = [f"(x{j} - {unit}*(1 + t/1000))" for j, unit in enumerate(units)]
    rates = (" + ".join(f"{rate}*{gap}" for rate, gap in zip(row, gaps, strict=True) if rate) for row in matrix)
    equations = {f"x{i}": f"{rate} + {units[i] / 1000}" for i, rate in enumerate(rates)}
    text = {"equations": equations, "initial": dict(zip(equations, units, strict=True))}
    problem = analysis_of({"model": text, "time": {"at": [1000]}, "solver": RADAU}).problem
    return bool(Engine().solve(problem, {}, level=1).trail[0, :, 1].any())


def test_the_pivots_pass_over_no_pair_that_grows_however_slowly_and_over_most_that_are_well_damped():
    systems = list(filter(None, map(ringing, range(400))))
    assert len(systems) > 100
    assert all(doubted(matrix + 0.01 * np.eye(len(units)), units) for matrix, units in systems)
    speeds = [np.abs(np.linalg.eigvals(matrix).imag).max() for matrix, _ in systems]
    damped = [doubted(m - 3 * speed * np.eye(len(u)), u) for (m, u), speed in zip(systems, speeds, strict=True)]
    assert np.mean(damped) < 0.1


def brusselator(cells, b, nudge):
    """On a line, at its even equilibrium. That is unstable from b = 2 on."""
    equations = {}
    for i in range(cells):
        u, v = (f"50*({x}{max(i - 1, 0)} - 2*{x}{i} + {x}{min(i + 1, cells - 1)})" for x in "uv")
        equations[f"u{i}"] = f"1 + u{i}^2*v{i} - (b + rise*t + 1)*u{i} + {u}"
        equations[f"v{i}"] = f"(b + rise*t)*u{i} - u{i}^2*v{i} + {v}"
    initial = {name: 1 if name[0] == "u" else b for name in equations} | {"u3": 1 + nudge}
    return {"equations": equations, "parameters": {"b": b, "rise": 0}, "initial": initial}


@pytest.mark.parametrize(("b", "rise", "nudge", "end"), [(3, 0, 1e-11, 200), (1.8, 1e-3, 0, 1200)])
def test_in_a_large_model_most_of_whose_states_have_not_moved_by_a_bit(b, rise, nudge, end):
    """SciPy's cycle of one cell at b = 3 peaks at 3.75."""
    result = solve(brusselator(60, b, nudge), at=[end], parameters={"rise": rise})
    assert 3.5 < result["peaks"]["u40"]["value"] < 4.5


def test_and_where_it_grows_through_a_term_that_all_states_share():
    """The predators of 20 patches feed on the mean of the prey, which is one patch's model again."""
    equations = {}
    for at in range(20):
        equations[f"x{at}"], equations[f"y{at}"] = (
            f"prey*(1 - prey/K) - prey*y{at}/(1 + prey) + prey - x{at}",
            f"gain + hunters - y{at}",
        )
    means = {
        name: f"({' + '.join(f'{state}{at}' for at in range(20))})/20"
        for name, state in (("prey", "x"), ("hunters", "y"))
    }
    definitions = {**means, "K": "2 + 2e-5*t", "gain": "hunters*(prey/(1 + prey) - 0.5)"}
    text = {"equations": equations, "definitions": definitions, "initial": dict.fromkeys(equations, 1)}
    result = solve(text, at=[200_000], solver=RADAU | {"max_steps": 5000})
    assert "from about t = 5e+04 a small perturbation grows" in result["warnings"][0]["detail"]
