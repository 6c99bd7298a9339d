"""Taylor steps against closed forms, SciPy and the other methods."""

import math

import numpy as np
import pytest
from scipy.integrate import quad

from lagwave.solvers.engine import Engine
from tests.reference import method_of_steps
from tests.scenarios import analysis_of, mistakes_in, scalar, solve, spaced, sweep, warning_codes

SERIES = {"method": "taylor-series"}


def swept(model, values, metrics, end, **rest):
    """Over the parameter a."""
    model = {**model, "parameters": {"a": 1}}
    return solve(model, time={"end": end}, analysis=sweep({"a": list(values)}, metrics, extrema=False), **rest)


@pytest.mark.parametrize("lag", [0, 20 * np.pi], ids=["ordinary", "delayed"])
def test_measured_order_is_15(lag):
    """Both models have the solution sin t."""
    equations = {"y": f"v + (y(t - {lag}) - y)/100" if lag else "v", "v": "-y"}
    model = {"equations": equations, "initial": {"y": 0, "v": 1}, "history": {"y": "sin(t)"}}
    times, steps, errors = np.linspace(0, 1000, 3000), [], []
    for rtol in np.logspace(-3, -9, 7):
        scenario = {"model": model, "time": {"at": times.tolist()}, "solver": {**SERIES, "rtol": rtol, "atol": rtol}}
        outcome = Engine().solve(analysis_of(scenario).problem, {})
        assert outcome.points_of("taylor-series")
        steps.append(outcome.steps[0])
        errors.append(np.abs(outcome.samples[0, :, 0] - np.sin(times)).max())
    assert -np.polyfit(np.log(steps), np.log(errors), 1)[0] == pytest.approx(15, abs=1.5)


def test_every_kink_of_a_delay_is_met():
    """After the eighth none is a stop, and a series does not show one that lies ahead."""
    rates = np.linspace(0.5, 4, 8)
    result = swept(scalar("a*y(t - 1)"), rates, ["y(20)"], 20, solver={"rtol": 1e-12})
    exact = [math.fsum((rate * (21 - k)) ** k / math.factorial(k) for k in range(22)) for rate in rates]
    assert result["solver"]["points"] == {"taylor-series": 8}
    assert result["metrics"]["y(20)"] == pytest.approx(exact, rel=1e-12)


def test_the_steps_do_not_thicken_from_lag_to_lag():
    def steps(end):
        return swept(scalar("a*y*(1 - y(t - 7.3)) + y*y(t - 3.1)/50", 0.5), [0.3], ["final(y)"], end)["solver"]["steps"]

    assert steps(1600) - steps(1200) < 1.2 * (steps(800) - steps(400))


# Rates of y beside the clock x, whose series at first shows nothing of what comes. With the integral from 0 to 20.
TRAPS = {
    "(x/20)^30*a": lambda a: 20 * a / 31,
    "sqrt((x - a)^2 + 1e-14)": lambda a: (a**2 + (20 - a) ** 2) / 2,
    "((x - a)^2*(x - a - 0.5)^2 + 1e-18)^0.5": lambda a: quad(
        lambda x: abs((x - a) * (x - a - 0.5)), 0, 20, points=[a, a + 0.5]
    )[0],
    "tanh(300*(x - a))": lambda a: 20 - 2 * a,
    "exp(-(x - a)^2/1e-4)": lambda a: math.sqrt(1e-4 * math.pi),
    "2^(-(x - a)^2*100)": lambda a: math.sqrt(math.pi / (100 * math.log(2))),
    "1/(1 + exp(30*(x - a)))": lambda a: a,
    "sqrt((exp(x - a) + -1)^2 + 1e-18)*exp(a - 20)": lambda a: 1 + math.exp(a - 20) * (2 * a - 22) + math.exp(-20),
    "1/cosh(9*(x - a))^2": lambda a: 2 / 9,
    "1/(1 + ((x - a)/1e-6)^2)": lambda a: 1e-6 * (math.atan(1e6 * a) + math.atan(1e6 * (20 - a))),
    "(9*a)^16*x^15*exp(-9*a*x)/gamma(16)": lambda a: 1.0,
    "(9*a)^31*(x + 1e-9)^(a/a*30)*exp(-9*a*(x + 1e-9))/gamma(31)": lambda a: 1.0,
    "tanh(200*(x - a)) - tanh(200*(x - a - 0.5))": lambda a: 1.0,
    "1/(1 + (a/(x + 0.1))^64)": lambda a: quad(lambda x: 1 / (1 + (a / (x + 0.1)) ** 64), 0, 20, points=[a])[0],
}


@pytest.mark.parametrize("rate", TRAPS)
def test_what_a_series_hides_is_not_stepped_over(rate):
    values, model = np.linspace(3, 17, 9), {"equations": {"x": "1", "y": rate}, "initial": {"x": 0, "y": 50}}
    result = swept(model, values, ["y(20)"], 20)
    assert result["solver"]["points"] == {"taylor-series": 9}
    assert result["metrics"]["y(20)"] == pytest.approx([50 + TRAPS[rate](a) for a in values], rel=1e-8)


@pytest.mark.parametrize(
    ("rate", "pulse"),
    [
        ("sin(x)^20", lambda x: np.sin(x) ** 20),
        ("sin(x)^40", lambda x: np.sin(x) ** 40),
        ("((1 + cos(x))/2)^10", lambda x: np.cos(x / 2) ** 20),
        ("((1.01 + cos(x))/2)^30", lambda x: ((1.01 + np.cos(x)) / 2) ** 30),
        ("exp(40*(cos(x) - 1))", lambda x: np.exp(40 * (np.cos(x) - 1))),
    ],
)
@pytest.mark.parametrize("rtol", [1e-4, 1e-8])
def test_no_pulse_of_a_phase_is_lost(rate, pulse, rtol):
    speeds, model = np.linspace(0.5, 6, 23), {"equations": {"x": "a", "y": rate}, "initial": {"x": 0, "y": 1}}
    result = swept(model, speeds, ["final(y)"], 50, solver={"rtol": rtol})
    waves, orders = np.fft.rfft(pulse(np.arange(256) * np.pi / 128)).real / 256, np.arange(1, 129)
    exact = [1 + 50 * waves[0] + 2 * (waves[1:] * np.sin(50 * a * orders) / (a * orders)).sum() for a in speeds]
    assert result["metrics"]["final(y)"] == pytest.approx(exact, rel=rtol)


def test_a_window_just_after_the_start_is_met():
    result = swept(scalar("t^16/(a^16 + t^16)/(1 + (t/(1.5*a))^16)"), [0.2], ["final(y)"], 1000)
    area = quad(lambda t: t**16 / (0.2**16 + t**16) / (1 + (t / 0.3) ** 16), 0, 9, points=[0.2, 0.3, 1], epsabs=1e-13)
    assert result["metrics"]["final(y)"] == pytest.approx([1 + area[0]], rel=1e-8)


@pytest.mark.parametrize("name", ["auto", "runge-kutta"])
def test_long_steps_do_not_hide_a_pulse_in_a_definition(name):
    model = scalar("1", 0, definitions={"d": "exp(-((y - a)/0.1)^2)"})
    result = swept(model, np.linspace(5, 95, 19), ["peak(d)", "integral(d)"], 100, solver={"method": name})
    assert result["metrics"]["peak(d)"] == pytest.approx(1, rel=1e-8)
    assert result["metrics"]["integral(d)"] == pytest.approx(0.1 * math.sqrt(math.pi), rel=1e-7)


def test_a_tank_that_has_drained_does_not_fill_again():
    """Its level (1 - t/2)^2 is its own series, which goes on past t = 2."""
    result = swept(scalar("-a*sqrt(y)"), [0.5, 1], ["y(3)"], 3)
    assert result["metrics"]["y(3)"][0] == pytest.approx(1 / 16, rel=1e-8)
    assert not abs(result["metrics"]["y(3)"][1]) > 1e-8
    assert result["solver"]["points"]["taylor-series"] == 1


def test_an_outbreak_grows_back_from_1e_minus_100():
    result = swept(scalar("a*(t - 20)*y"), [1, 1.2], ["y(40)", "min(y)"], 40)
    assert result["metrics"]["y(40)"] == pytest.approx([1, 1], rel=1e-8)
    assert result["metrics"]["min(y)"] == pytest.approx(np.exp([-200, -240]), rel=1e-8, abs=0)


@pytest.mark.parametrize("unit", [1e-12, 1e12])
def test_the_unit_of_time_does_not_matter(unit):
    result = swept(scalar(f"a*y*(1 - y)/{unit}", 0.01), [1, 2], ["final(y)"], 5 * unit)
    assert result["solver"]["points"] == {"taylor-series": 2}
    assert result["metrics"]["final(y)"] == pytest.approx(1 / (1 + 99 * np.exp([-5, -10])), rel=1e-8)


def test_a_lag_of_more_steps_than_the_ring_has():
    result = swept(scalar("cos(40*t) + a*y(t - 50)", 0), [0.001, 0.002], ["y(90)"], 90, solver={"atol": 1e-11})
    exact = math.sin(3600) / 40 + np.array([0.001, 0.002]) * (1 - math.cos(1600)) / 1600
    assert result["solver"]["points"] == {"taylor-series": 2}
    assert result["metrics"]["y(90)"] == pytest.approx(exact, rel=0, abs=2e-10)


SHAPES = {
    "{u}*{v}": lambda u, v: u * v,
    "{u}/(1 + {v}^2)": lambda u, v: u / (1 + v**2),
    "sin({u} - {v})": lambda u, v: np.sin(u - v),
    "{u}*exp(-{v}^2)": lambda u, v: u * np.exp(-(v**2)),
    "(1 + {u}^2)^0.3*tanh({v})": lambda u, v: (1 + u**2) ** 0.3 * np.tanh(v),
}


def random_model(random):
    """Each state has a flow of its own now, and that of another at a lag."""
    count = random.integers(1, 5)
    shapes, reads = random.choice(list(SHAPES), count), random.integers(0, count, (count, 3))
    gains, initial = random.uniform(-1, 1, (count, 2)).round(3), random.uniform(0.2, 1.2, count).round(3)
    second, which, wave = round(random.uniform(0.6, 3), 3), random.integers(0, 2, count), random.choice([0, 0.3])
    lags = ["a", str(second)]
    model = {
        "definitions": {f"f{i}": shapes[i].format(u=f"x{reads[i, 0]}", v=f"x{reads[i, 1]}") for i in range(count)},
        "equations": {
            f"x{i}": f"0.3 - x{i}^3/2 + {gains[i, 0]}*f{i} + {gains[i, 1]}*f{reads[i, 2]}(t - {lags[which[i]]})"
            for i in range(count)
        },
        "initial": {f"x{i}": initial[i] for i in range(count)},
        "history": {"x0": f"{initial[0]} + 0.1 + {wave}*sin(2*t)"} if wave else {},
    }

    def flows(x):
        return np.array([SHAPES[shape](x[u], x[v]) for shape, (u, v, _) in zip(shapes, reads, strict=True)])

    def slopes(t, x, past):
        delayed = np.array([flows(past[which[i]])[reads[i, 2]] for i in range(count)])
        return 0.3 - x**3 / 2 + gains[:, 0] * flows(x) + gains[:, 1] * delayed

    def history(t):
        return initial + np.eye(count)[0] * (0.1 + wave * np.sin(2 * t)) * bool(wave)

    return model, lambda a: method_of_steps(slopes, initial, [a, second], 12, history, 1e-12, 1e-14, max_step=0.1)


@pytest.mark.parametrize("seed", range(12))
def test_random_models_agree_with_scipy(seed):
    model, truth = random_model(np.random.default_rng(seed))
    metrics = [f"{state}({t})" for t in range(1, 13) for state in model["equations"]]
    result, solution = swept(model, [1.7], metrics, 12), truth(1.7)
    found, exact = np.reshape(list(result["metrics"].values()), (12, -1)), np.array(list(map(solution, range(1, 13))))
    assert result["solver"]["points"] == {"taylor-series": 1}
    assert "accuracy_not_reached" not in warning_codes(result)
    assert (np.abs(found - exact) <= 1e-8 * np.abs(exact).max(axis=0)).all()


@pytest.mark.parametrize("seed", range(100, 130))
def test_random_models_with_interventions_agree_with_the_other_methods(seed):
    random = np.random.default_rng(seed)
    model, _ = random_model(random)
    model["definitions"]["seen"] = "f0(t - a/2)*x0"
    model["equations"]["x0"] += " + b*q"
    model |= {"parameters": {"a": 1, "b": 0.1}, "tables": {"q": {"t": [0, 2.2, 7], "values": [1, 0, 2]}}}
    changes = [{"from": 3.3, "until": "4 + a", "scale": {"b": -2}}, {"at": 1.1, "every": 4, "scale": {"x0": 0.6}}]
    metrics = ["peak(x0)", "min(x0)", "integral(x0)", "x0(12)", "seen(7.7)", "peak(seen)", "integral(seen)"]
    analysis = sweep({"a": random.uniform(0.4, 5, 5).tolist()}, metrics, extrema=False)
    ours, *others = (
        solve(
            model, at=[12], interventions=changes[: seed % 3], analysis=analysis, solver={"method": name, "rtol": rtol}
        )
        for name, rtol in (("auto", 1e-8), ("runge-kutta", 1e-11), ("radau", 1e-10))
    )
    assert ours["solver"]["points"] == {"taylor-series": 5}
    for other in others:
        for metric in metrics:
            assert ours["metrics"][metric] == pytest.approx(other["metrics"][metric], rel=0, abs=5e-9), metric


def test_a_point_has_the_same_bits_whatever_its_neighbours():
    lags = np.random.default_rng(0).permutation([0, 1e-3, *np.linspace(0.3, 35, 59)])
    metrics = ["peak(D)", "peak_time(D)", "min(S)", "integral(incidence)", "T(7.5)"]

    def columns(some):
        result = solve("sdtr", analysis=sweep({"tau": some.tolist()}, metrics, extrema=False))
        return np.array(list(result["metrics"].values()))

    together = columns(lags)
    np.testing.assert_array_equal(columns(np.sort(lags)), together[:, lags.argsort()])
    np.testing.assert_array_equal(
        np.hstack([columns(lags[index : index + 1]) for index in range(12)]), together[:, :12]
    )


def test_a_sweep_takes_fewer_than_half_the_steps_of_runge_kutta():
    analysis = sweep({"tau": spaced(0.5, 8, 16)}, ["D(30)"], extrema=False)
    ours, other = (solve("sdtr", analysis=analysis, solver={"method": name}) for name in ("auto", "runge-kutta"))
    assert ours["solver"]["method"] == "taylor-series"
    assert 2 * ours["solver"]["steps"] < other["solver"]["steps"]


def test_a_comparison_has_its_residual():
    solvers = [{**SERIES, "rtol": rtol} for rtol in (1e-3, 1e-9)]
    loose, tight = solve("sdtr", analysis={"kind": "compare", "solvers": solvers})["solvers"]
    assert 0 < tight["max_residual"]["D"] < 1e-4 * loose["max_residual"]["D"] < 1e-6


def test_a_switch_is_refused_by_name():
    (mistake,) = mistakes_in(scalar("-max(y, 0.5)"), solver=SERIES)
    assert "taylor-series does not support a switch" in mistake.detail
    assert "runge-kutta" in mistake.detail
