"""Models of many states, for which Newton's matrix is decoupled and sparse."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import expm
from scipy.special import erfcx

from lagwave.solvers.collocation.pattern import pattern_of
from tests.lagwave.solvers.test_accuracy import assert_promise
from tests.scenarios import mistakes_in, solve, sweep, warning_codes, wavelet


def diffusion(cells, rate, extra=""):
    """With its slowest mode, which decays at the rate that is returned."""
    equations = {
        f"u{i}": f"{rate}*(u{max(i - 1, 0)} - 2*u{i} + u{min(i + 1, cells - 1)}){extra.format(i)}" for i in range(cells)
    }
    mode = np.cos(np.pi * (np.arange(cells) + 0.5) / cells)
    model = {"equations": equations, "initial": dict(zip(equations, (2 + mode).tolist(), strict=True))}
    return model, mode, 4 * rate * np.sin(np.pi / (2 * cells)) ** 2


@pytest.mark.parametrize("solver", [{}, wavelet(), wavelet(M=12), wavelet(k=4)], ids=str)
def test_diffusion_on_as_many_cells_as_a_model_may_have(solver):
    model, mode, decay = diffusion(1000, 1e5)
    result = solve(model, at=[0.1, 2], solver=solver)
    assert_promise(result, {f"u{i}": 2 + mode[i] * np.exp(-decay * result["t"]) for i in (0, 400, 999)})
    assert result["solver"]["steps"] < 100


def test_and_under_a_caputo_derivative():
    """At the order 1/2, the Mittag-Leffler function of -x is erfcx(x)."""
    model, mode, decay = diffusion(1000, 1e5)
    result = solve({**model, "derivative": {"kind": "caputo", "order": 0.5}}, at=[0.1, 2])
    assert_promise(result, {"u0": 2 + mode[0] * erfcx(decay * np.sqrt(result["t"]))}, 1e-6)


@pytest.mark.parametrize("lag", [1e-6, 0.01, 0.7])
def test_and_with_a_fast_delayed_term(lag):
    """That term is 0 on the solution, but not beside it."""
    decay = diffusion(200, 1e4)[2]
    model, mode, _ = diffusion(200, 1e4, f" + 500*((u{{0}}(t - {lag}) - 2)*exp({-decay * lag}) + 2 - u{{0}})")
    model["history"] = {f"u{i}": f"2 + {share}*exp({-decay}*t)" for i, share in enumerate(mode)}
    result = solve(model, at=[0.1, 2])
    assert_promise(result, {"u0": 2 + mode[0] * np.exp(-decay * result["t"])})
    assert result["solver"]["steps"] < 300


def test_a_dense_model_whose_factors_serve_several_steps():
    random, size = np.random.default_rng(0), 60
    rates = 10 ** random.uniform(-3, 0, (size, size)) * 10 ** random.uniform(-1, 4, size)
    rates -= np.diag(rates.sum(axis=0))
    equations = {f"p{i}": " + ".join(f"{rate}*p{j}" for j, rate in enumerate(row)) for i, row in enumerate(rates)}
    initial = random.uniform(0.5, 1, size)
    result = solve({"equations": equations, "initial": dict(zip(equations, initial, strict=True))}, at=[0.01, 1, 9])
    truth = np.array([expm(rates * t) @ initial for t in result["t"]]).T
    assert (result["solver"]["method"], result["warnings"]) == ("radau", [])
    assert np.array(list(result["series"].values())) == pytest.approx(truth, rel=1e-8)


def random_network(seed):
    """Binding, release and conversion, at rates that span seven decades. Half the species start at 0."""
    random = np.random.default_rng(seed)
    size = int(random.integers(8, 40))
    initial, reactions = random.uniform(0.1, 2, size) * (np.arange(size) % 2), []
    for _ in range(size):
        first, second, third = random.choice(size, 3, replace=False).tolist()
        on, off, slow = 10 ** random.uniform([0, 0, -2], [5, 5, 0])
        reactions += [(on, [first, second], [third]), (off, [third], [first, second]), (slow, [third], [first])]
    equations = {f"s{i}": "0" for i in range(size)}
    for index, (_, reactants, products) in enumerate(reactions):
        for sign, species in (("-", reactants), ("+", products)):
            for at in species:
                equations[f"s{at}"] += f" {sign} v{index}"
    rates = {f"v{i}": "*".join([str(k), *(f"s{at}" for at in used)]) for i, (k, used, _) in enumerate(reactions)}

    stoichiometry, constants = np.zeros((size, len(reactions))), np.array([reaction[0] for reaction in reactions])
    for index, (_, reactants, products) in enumerate(reactions):
        stoichiometry[reactants, index] -= 1
        stoichiometry[products, index] += 1
    firsts, seconds = np.array([(*reactants, size)[:2] for _, reactants, _ in reactions]).T

    def slopes(t, y):
        y = np.append(y, 1)
        return stoichiometry @ (constants * y[firsts] * y[seconds])

    return {"equations": equations, "definitions": rates, "initial": dict(zip(equations, initial, strict=True))}, slopes


@pytest.mark.parametrize("seed", range(4))
def test_random_stiff_networks_against_scipy(seed):
    model, slopes = random_network(seed)
    result = solve(model, time={"end": 20, "points": 11})
    initial = list(model["initial"].values())
    truth = solve_ivp(slopes, (0, 20), initial, "LSODA", result["t"], rtol=1e-11, atol=1e-20).y
    for name, values in zip(model["equations"], truth, strict=True):
        assert result["series"][name] == pytest.approx(values, rel=0, abs=1e-8 * values.max() + 1e-18), name
    assert result["solver"]["steps"] < 1500


def test_a_point_of_a_stiff_sweep_does_not_depend_on_those_before_it():
    model, values = random_network(0)[0], [0.3, 1e-9, 40, 0, 2]

    def finals(points):
        return solve(model, at=[20], analysis=sweep({"initial.s1": points}, ["final(s2)", "peak(v0)"]))["metrics"]

    together = finals(values)
    for index, value in enumerate(values):
        assert {name: column[index] for name, column in together.items()} == finals([value])


def test_the_rounding_of_a_fast_exchange_does_not_set_the_step():
    """A slow total, whose two parts trade a hundred million times its own rate."""
    equations = {"a": "1e7*(0.7*b - 0.3*a) - 0.1*a", "b": "3e6*a - 7e6*b - 0.1*b"}
    result = solve({"equations": equations, "initial": {"a": 0.7, "b": 0.3}}, at=[1, 10], solver={"rtol": 1e-10})
    assert result["series"]["a"] == pytest.approx(0.7 * np.exp(-0.1 * result["t"]), rel=1e-8)
    assert result["solver"]["steps"] < 300


def test_a_flux_that_is_only_rounding_ends_the_checks_at_once_with_a_warning():
    model = {
        "equations": {"a": "-flux", "b": "flux - b/1e4"},
        "definitions": {"flux": "1e6*(a/3 - b/7)"},
        "initial": {"a": 1, "b": 0},
    }
    result = solve(model, at=[1, 2, 3], solver={"atol": 0})
    assert result["series"]["a"] == pytest.approx(0.3 * np.exp(-7e-5 * result["t"]), rel=1e-8)
    assert "accuracy_not_reached" in warning_codes(result)
    assert result["solver"]["step_tolerance"] == pytest.approx(1e-12, abs=0)


def test_a_hub_that_all_states_share_fills_nothing_in():
    others = np.arange(1, 500)
    pattern = pattern_of(500, np.append(others, 0 * others), np.append(0 * others, others))
    assert (len(pattern.columns), pattern.updates) == (500 + 2 * 499, 499)


def test_high_wavelets_on_a_model_whose_factors_fill_in_are_refused():
    random, size = np.random.default_rng(0), 1000
    equations = {f"x{i}": " + ".join(f"x{j}" for j in random.choice(size, 6)) for i in range(size)}
    model = {"equations": equations, "initial": dict.fromkeys(equations, 1)}
    (mistake,) = mistakes_in(model, solver=wavelet(M=20))
    assert (mistake.code, mistake.path) == ("too_large", ("solver", "M"))


def age_groups(count, lag):
    """Alike but for their sizes, under one force of infection. The exposed stage is very brief."""
    sizes, equations, initial = np.linspace(1, 3, count), {}, {}
    for at, size in enumerate(sizes):
        equations[f"S{at}"] = f"0.02*({size} - S{at}) - force*S{at}"
        equations[f"E{at}"] = f"force*S{at} - 1e5*E{at}"
        equations[f"I{at}"] = f"1e5*E{at} - 0.22*I{at}"
        initial |= {f"S{at}": 0.99 * size, f"E{at}": 0, f"I{at}": 0.01 * size}
    infected = " + ".join(f"I{at}" for at in range(count))
    definitions = {"living": " + ".join(equations), "ill": infected, "force": f"0.5*ill(t - {lag})/living"}
    return {"equations": equations, "definitions": definitions, "initial": initial}


@pytest.mark.parametrize(("lag", "solver"), [(0, {}), (0.01, {}), (0, wavelet(M=10))], ids=str)
def test_a_force_of_infection_that_999_states_share_acts_as_in_one_group(lag, solver):
    times = [5, 30, 2000]
    one = solve(age_groups(1, lag), at=times)["series"]
    result = solve(age_groups(333, lag), at=times, solver=solver)
    assert_promise(result, {"I0": one["I0"], "S332": 3 * one["S0"], "force": one["force"]})
    assert result["solver"]["steps"] < 2000
