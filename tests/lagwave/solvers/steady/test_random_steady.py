"""Random models, against facts that are worked out here by other means."""

import re
from itertools import pairwise

import mpmath
import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.special import lambertw

from tests.lagwave.analysis.bifurcation.test_bifurcation import diagram
from tests.lagwave.analysis.stability.test_stability import model, stability
from tests.scenarios import scalar, warning_codes


def random_stages(random):
    """Each is left after a fixed time or at a rate. Some die or are isolated on the way."""
    return [
        {"fixed": random.random() < 0.6, "time": random.uniform(1, 6), "onward": random.choice([1, 0.6])}
        | {"infectivity": random.uniform(0, 0.3) * (stage > 0 or random.random() < 0.7) + 0.02}
        for stage in range(random.integers(1, 4))
    ]


def staged_model(stages, mu):
    force = " + ".join(f"b{k}*I{k}" for k in range(len(stages)))
    equations, definitions, parameters = {"S": "mu - mu*S - into0"}, {"into0": f"S*({force})"}, {"mu": mu}
    for k, stage in enumerate(stages):
        leaving = f"exp(-mu*w{k})*into{k}(t - w{k})" if stage["fixed"] else f"I{k}/w{k}"
        equations[f"I{k}"] = f"into{k} - {leaving} - mu*I{k}"
        definitions[f"into{k + 1}"] = f"{stage['onward']}*{leaving}"
        parameters |= {f"b{k}": stage["infectivity"], f"w{k}": stage["time"]}
    infections = {f"I{k}": "0" for k in range(len(stages))} | {"I0": "into0"}
    return model(equations, [0.999, 0.001, 0, 0][: len(equations)], infections, definitions, **parameters)


def cases_of_one_case(stages, mu):
    """Follows a smooth pulse of one case through the stages, and counts those whom it infects."""

    def through(stage, inflow):
        w = stage["time"]

        def leaving(t, present):
            return np.exp(-mu * w) * inflow(t - w) if stage["fixed"] else present / w

        def slopes(t, y):
            return [inflow(t) - leaving(t, y[0]) - mu * y[0], stage["infectivity"] * y[0]]

        solved = solve_ivp(slopes, (0, 200), [0, 0], "DOP853", rtol=1e-10, atol=1e-13, max_step=1, dense_output=True)
        return solved.y[1, -1], lambda t: stage["onward"] * leaving(t, solved.sol(t)[0]) if t > 0 else 0.0

    cases, inflow = 0.0, lambda t: np.exp(-((t - 7) ** 2)) / np.sqrt(np.pi)
    for stage in stages:
        caused, inflow = through(stage, inflow)
        cases += caused
    return cases


@pytest.mark.parametrize("seed", range(16))
@pytest.mark.slow
def test_r0_is_the_cases_that_one_case_causes(seed):
    stages, mu = random_stages(np.random.default_rng(seed)), 0.03 * (seed % 2)
    result = stability(staged_model(stages, mu))
    assert result["r0"] == pytest.approx(cases_of_one_case(stages, mu), rel=1e-6)
    assert "doubtful_r0" not in warning_codes(result)


@pytest.mark.parametrize("seed", range(16, 40))
def test_r0_is_above_1_where_the_free_state_has_a_growing_root(seed):
    result = stability(staged_model(random_stages(np.random.default_rng(seed)), 0.03))
    (free,) = (entry for entry in result["equilibria"] if entry["free"])
    assert np.sign(result["r0"] - 1) == np.sign(free["roots"][0]["re"]) != 0


TERMS = ("{0}*{1}", "(1 - {0})*exp({1})", "tanh(2*{0})", "{0}^2/(1 + {0}^2)", "exp(-{0}^2)", "{0} - {0}^3", "{1}")


def random_network(seed):
    """Two or three states that decay, and drive one another. One of the drives is p."""
    random = np.random.default_rng(seed)
    names = ["x", "y", "z"][: 2 + seed % 2]

    def term():
        return f"({random.uniform(-3, 3):.2f})*({random.choice(TERMS).format(*random.choice(names, 2))})"

    equations = {name: f"-{name} + {term()} + {term()}" for name in names}
    equations["x"] += random.choice([" + p", " + p*y", " + p*tanh(x)"])
    return model(equations, random.uniform(0.2, 1, len(names)).tolist(), p=0.7) | {"nonnegative": False}


def rates_in_mpmath(text, p):
    def rates(*x):
        names = {"exp": mpmath.exp, "tanh": mpmath.tanh, "p": p, **dict(zip(text["equations"], x, strict=True))}
        return [eval(rate.replace("^", "**"), names) for rate in text["equations"].values()]

    return rates


@pytest.mark.parametrize("seed", range(40))
def test_every_equilibrium_passes_newtons_test(seed):
    """The first step is tiny, and the second is far smaller still."""
    text = random_network(seed)
    rates = rates_in_mpmath(text, 0.7)
    for entry in stability(text)["equilibria"]:
        x, steps = mpmath.matrix(list(entry["state"].values())), []
        with mpmath.workdps(400):
            for _ in range(2):
                step = mpmath.inverse(mpmath.jacobian(rates, x)) * mpmath.matrix(rates(*x))
                x, steps = x - step, [*steps, mpmath.norm(step) / (1 + mpmath.norm(x))]
        assert steps[0] < 1e-7
        assert steps[1] <= 1e-4 * steps[0]


def assert_changes_only_at_points(result, count_at):
    for branch in result["branches"]:
        places = np.array([*branch["state"].values(), branch["parameter"]]).T
        listed = np.array([[*point["state"].values(), point["at"]] for point in result["points"]])
        for (first, before), (second, after) in pairwise((place, count_at(place)) for place in places):
            if before != after and np.abs(first).max() < 20:  # further out, exp(y) drowns the other terms
                gaps = np.linalg.norm(listed.reshape(-1, len(first)) - (first + second) / 2, axis=1)
                assert (gaps <= np.linalg.norm(second - first)).any(), (first, second)


@pytest.mark.parametrize("seed", range(16))
@pytest.mark.slow
def test_the_count_of_unstable_roots_changes_only_at_a_listed_point(seed):
    text = random_network(seed)

    def count_at(place):
        with mpmath.workdps(30):
            jacobian = mpmath.jacobian(rates_in_mpmath(text, place[-1]), place[:-1].tolist())
        return (np.linalg.eigvals(np.array(jacobian.tolist(), dtype=float)).real > 0).sum()

    assert_changes_only_at_points(diagram(text, "p", -3, 3), count_at)


@pytest.mark.parametrize("seed", range(4))
def test_with_a_delay_too(seed):
    """The roots of λ = -1 + b exp(-λτ) are the values of Lambert's function."""
    rate, power = np.random.default_rng(seed).uniform([2, 6], [4, 12]).tolist()
    text = scalar(f"{rate}*y(t - tau)/(1 + y(t - tau)^{power}) - y", parameters={"tau": 1}, nonnegative=True)

    def count_at(place):
        y, tau = place
        slope = rate * (1 + (1 - power) * y**power) / (1 + y**power) ** 2
        return (lambertw(slope * tau * np.exp(tau), np.arange(-40, 41)).real > tau).sum()

    result = diagram(text, "tau", 0.1, 6)
    assert len(result["points"]) > 3
    assert_changes_only_at_points(result, count_at)


def disguised(text, random):
    """With other names, in another order, and with other units for time and for each state."""
    units = {name: 10.0 ** random.integers(-5, 7) for name in text["equations"]}
    speed, order = 10.0 ** random.integers(-4, 5), random.permutation(list(units))

    def rewritten(rate):
        return re.sub(r"\b[xyz]\b", lambda name: f"(new_{name[0]}/{units[name[0]]})", rate)

    equations = {f"new_{name}": f"{speed * units[name]}*({rewritten(text['equations'][name])})" for name in order}
    initial = {f"new_{name}": units[name] * text["initial"][name] for name in order}
    return text | {"equations": equations, "initial": initial}, units, speed


@pytest.mark.parametrize("seed", range(24))
def test_units_names_and_order_change_no_equilibrium(seed):
    text = random_network(seed)
    other, units, speed = disguised(text, np.random.default_rng(seed))
    plain = [[*entry["state"].values(), entry["roots"][0]["re"]] for entry in stability(text)["equilibria"]]
    found = [
        [*(entry["state"][f"new_{name}"] / unit for name, unit in units.items()), entry["roots"][0]["re"] / speed]
        for entry in stability(other)["equilibria"]
    ]
    assert len(found) == len(plain)
    for row in plain:
        assert pytest.approx(row, rel=1e-6, abs=1e-9) in found


@pytest.mark.parametrize("seed", range(18, 30))
@pytest.mark.slow
def test_nor_does_a_wider_range_change_a_point(seed):
    text = random_network(seed)
    other, _, speed = disguised(text, np.random.default_rng(seed))

    def listed(result, speed):
        inside = (point for point in result["points"] if abs(point["at"]) < 3)
        return [(point["type"], point["direction"], point["at"], (point["omega"] or 0) / speed) for point in inside]

    expected = [
        (*row[:2], *(pytest.approx(x, abs=1e-6) for x in row[2:])) for row in listed(diagram(text, "p", -3, 3), 1)
    ]
    assert listed(diagram(other, "p", -40, 100), speed) == expected


@pytest.mark.parametrize("seed", range(6))
def test_units_and_order_do_not_change_r0(seed):
    random = np.random.default_rng(seed)
    text = staged_model(random_stages(random), 0.03 * (seed % 2))
    people, speed = 10.0 ** random.integers(2, 10), 10.0 ** random.integers(-3, 4)
    scales = {"m": speed, "b": speed / people, "w": 1 / speed}
    other = text | {
        "equations": dict(reversed((text["equations"] | {"S": f"mu*{people} - mu*S - into0"}).items())),
        "initial": {name: people * value for name, value in text["initial"].items()},
        "parameters": {name: value * scales[name[0]] for name, value in text["parameters"].items()},
    }
    assert stability(other)["r0"] == pytest.approx(stability(text)["r0"], rel=1e-9)
