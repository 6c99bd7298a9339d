"""Events, against closed forms and SciPy, with both kernels."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

from lagwave import SolveFailed
from tests.scenarios import ROBERTSON, mistakes_in, scalar, solve, spaced, sweep, warning_codes

SIR = {
    "equations": {"S": "-beta*S*I", "I": "beta*S*I - 0.1*I"},
    "parameters": {"beta": 0.3, "high": 0.05, "low": 0.01, "wait": 7},
    "initial": {"S": 0.999, "I": 0.001},
}
LOCKDOWNS = [
    {"when": "I >= high", "after": "wait", "set": {"beta": 0.03}},
    {"when": "I < low", "set": {"beta": 0.3}},
]
BALL = {"equations": {"x": "v", "v": "-1"}, "initial": {"x": 0.5, "v": 0}, "nonnegative": False}


@pytest.fixture(params=["runge-kutta", "radau"])
def run(request):
    return lambda model, at, interventions, **rest: solve(
        model, at, interventions=interventions, solver={"method": request.param}, **rest
    )


def times(result, index=None):
    return [event["time"] for event in result["events"] if index in (None, event["index"])]


def lockdowns_by_scipy(end, high=0.05, low=0.01, wait=7.0):
    """The last state, and when each lockdown began and ended."""
    t, y, changes = 0.0, [0.999, 0.001], []

    def go(beta, until, level=None, direction=0):
        def crossing(t, y):
            return y[1] - level

        def slopes(t, y):
            return [-beta * y[0] * y[1], beta * y[0] * y[1] - 0.1 * y[1]]

        crossing.terminal, crossing.direction = True, direction
        found = solve_ivp(slopes, (t, until), y, "DOP853", events=crossing if level else None, rtol=1e-13, atol=1e-16)
        return found.t[-1], found.y[:, -1]

    while t < end:
        t, y = go(0.3, end, high, 1)
        t, y = go(0.3, min(t + wait, end))
        changes.append(t)
        t, y = go(0.03, end, low, -1)
        changes.append(t)
    return y, [time for time in changes if time < end]


def test_lockdowns_come_and_go(run):
    result, (last, changes) = run(SIR, [300], LOCKDOWNS), lockdowns_by_scipy(300)
    assert len(changes) > 3
    # The second condition also holds at the start, and once more when the outbreak fades by itself.
    assert times(result)[:-1] == pytest.approx([0, *changes], rel=1e-9)
    assert [result["series"][name][0] for name in "SI"] == pytest.approx(last, rel=1e-8)
    assert result["warnings"] == []


def test_a_sweep_of_thresholds_and_waits_gives_each_point_its_own_events(run):
    vary = {"high": spaced(0.02, 0.09, 5), "wait": [0, 3.5, 10]}
    analysis = sweep(vary, ["S(200)", "integral(beta)"])
    result = run(SIR, [200], LOCKDOWNS, analysis=analysis)
    for point, (high, wait) in enumerate(zip(*result["parameters"].values(), strict=True)):
        last, changes = lockdowns_by_scipy(200, high, wait=wait)
        closed = np.diff([*changes, 200])[::2].sum()
        assert result["metrics"]["S(200)"][point] == pytest.approx(last[0], rel=1e-8)
        assert result["metrics"]["integral(beta)"][point] == pytest.approx(60 - 0.27 * closed, rel=1e-8)
    apart = run(SIR, [200], LOCKDOWNS, analysis=analysis, edges=[0, 1, 4, 15])
    assert list(apart["metrics"]["S(200)"]) == list(result["metrics"]["S(200)"])


def test_thresholds_are_fitted():
    days = [30, 40, 50, 70]
    data = {"t": days, "I": [lockdowns_by_scipy(day, 0.04, wait=5.0)[0][1] for day in days], "S": [None] * 3}
    data["S"].append(lockdowns_by_scipy(70, 0.04, wait=5.0)[0][0])
    model = {**SIR, "parameters": {**SIR["parameters"], "wait": 5}}
    fit = {"kind": "fit", "data": data, "estimate": {"high": [0.02, 0.1], "low": [0.002, 0.019]}, "starts": 3}
    found = solve(model, interventions=LOCKDOWNS, analysis=fit)["estimates"]
    assert [found[name]["value"] for name in ("high", "low")] == pytest.approx([0.04, 0.01], rel=1e-6)


def test_a_time_and_a_delay_are_fitted():
    at = np.arange(1, 13)
    data = {"t": list(at * 1.0), "y": list(np.minimum(at, 3.3) + 2 * np.maximum(at - 7.6, 0))}
    model = scalar("r", 0, parameters={"r": 1, "day": 2, "wait": 5})
    events = [{"at": "day", "set": {"r": 0}}, {"when": "y > 2", "after": "wait", "add": {"r": 2}}]
    fit = {"kind": "fit", "data": data, "estimate": {"day": [2.1, 5], "wait": [4, 9]}, "starts": 2}
    found = solve(model, interventions=events, analysis=fit)["estimates"]
    assert [found[name]["value"] for name in ("day", "wait")] == pytest.approx([3.3, 5.6], rel=1e-6)


def test_the_sensitivity_to_a_threshold():
    """y = exp(t) until it is halved at the threshold, and then stands still."""
    model = scalar("r*y", parameters={"r": 1, "top": 3})
    analysis = {"kind": "sensitivity", "metrics": ["y(5)", "integral(r)"], "parameters": ["top"]}
    event = {"when": "y > top", "scale": {"y": 0.5}, "set": {"r": 0}}
    indices = solve(model, [5], interventions=[event], analysis=analysis)["indices"]["top"]
    assert indices == pytest.approx({"y(5)": 1, "integral(r)": 1 / np.log(3)}, rel=1e-6)


def test_repeated_doses_and_the_values_at_their_times(run):
    at = np.arange(31) / 10
    result = run(scalar("-y", 0), at, [{"at": 0, "every": 0.1, "until": 2, "add": {"y": 1}}])
    assert times(result) == pytest.approx(at[:20], abs=1e-15)
    assert result["series"]["y"] == pytest.approx([np.exp(at[: min(k + 1, 20)] - at[k]).sum() for k in range(31)])


def test_a_share_moves_from_the_states_just_before(run):
    model = {"equations": {"S": "0", "V": "0"}, "initial": {"S": 100, "V": 0}}
    series = run(model, [4, 5, 15], [{"at": [15, 5], "add": {"S": "-0.3*S", "V": "0.3*S"}}])["series"]
    assert [*series["S"], *series["V"]] == pytest.approx([100, 70, 49, 0, 30, 51])


def test_events_at_one_instant_go_in_order_and_set_off_others(run):
    events = [
        {"when": "y > 20", "add": {"y": 100}},
        {"at": "3*0.1", "add": {"y": 2}},
        {"when": "t >= 0.3", "scale": {"y": 5}},
        {"at": 0.3, "set": {"y": "y + 1"}, "scale": {"y": 2}, "add": {"y": 1}},
    ]
    result = run(scalar("0"), [0.3, 1], events)
    assert [event["index"] for event in result["events"]] == [1, 2, 3, 0]
    assert list(result["series"]["y"]) == [133, 133]


def test_once_and_a_window(run):
    wave = {"equations": {"y": "cos(t)", "n": "0"}, "initial": {"y": 0, "n": 0}, "nonnegative": False}
    rises = np.pi / 6 + 2 * np.pi * np.arange(8)
    count = {"when": "y > 0.5", "add": {"n": 1}}
    result = run(wave, [50], [count, {**count, "once": True}, {**count, "from": 10, "until": 26.5, "after": 20}])
    assert times(result, 0) == pytest.approx(rises, rel=1e-8)
    assert times(result, 1) == pytest.approx(rises[:1], rel=1e-8)
    assert times(result, 2) == pytest.approx(rises[2:5] + 20, rel=1e-8)


@pytest.mark.parametrize(
    ("condition", "expected"),
    [
        ("abs(y - 500) < 1e-3", [499.999]),
        ("y > 700 and y < 700.0001", [700]),
        ("(y - 300)^2 <= 1e-4", [299.99]),
        ("mod(y, 250) >= 100 and mod(y, 250) < 100.01", [100, 350, 600, 850]),
        ("floor(y/3) == 200", [600]),
        ("mod(t, 365) > 364.999", [364.999, 729.999]),
        ("y(t - 12.5) > 100", [112.5]),
        ("y - t/2 >= 10", [20]),
        ("t > 0", [0]),
        ("y > 2000", []),
    ],
)
def test_a_brief_condition_is_met_however_long_the_steps(run, condition, expected):
    result = run(scalar("1", 0, parameters={"n": 0}), [1000], [{"when": condition, "add": {"n": 1}}])
    assert times(result) == pytest.approx(expected, rel=1e-9, abs=1e-9)
    assert result["series"]["n"][0] == len(expected)


def test_a_peak_that_just_passes_the_threshold(run):
    model = {"equations": {"x": "v", "v": "-x"}, "initial": {"x": 0, "v": 1}, "parameters": {"n": 0}}
    result = run({**model, "nonnegative": False}, [10], [{"when": "x >= 1 - 1e-6", "add": {"n": 1}}])
    assert times(result) == pytest.approx(np.arcsin(1 - 1e-6) + np.array([0, 2 * np.pi]), abs=1e-7)


def test_a_jump_echoes_through_the_delays(run):
    """x jumps by 1 at the square root of 2, and y' = x(t - 1), z' = y(t - 1)."""
    model = {"equations": {"c": "2*t", "x": "0", "y": "x(t - 1)", "z": "y(t - 1)"}, "initial": dict.fromkeys("cxyz", 0)}
    result = run(model, [10], [{"when": "c >= 2", "add": {"x": 1}}])
    assert result["series"]["z"][0] == pytest.approx((8 - np.sqrt(2)) ** 2 / 2, rel=1e-12)
    unforced = {**model, "equations": {**model["equations"], "c": "sqrt(2)"}}
    assert run(unforced, [10], [{"when": "c >= 2", "add": {"x": 1}}])["solver"]["steps"] < 60


def test_a_delayed_definition_reads_the_parameter_of_its_own_time(run):
    model = scalar("inflow(t - 2)", 0, definitions={"inflow": "b"}, parameters={"b": 1})
    changes = [{"at": 1, "set": {"b": 5}}, {"from": 2, "until": 3, "scale": {"b": 2}}, {"from": 4, "set": {"b": 7}}]
    series = run(model, [7], changes)["series"]
    assert series["y"][0] == pytest.approx(3 + 5 + 10 + 5 + 7)
    assert (series["b"][0], series["inflow"][0]) == (5, 7)


def test_an_event_may_change_a_lag():
    model = {"equations": {"c": "1", "y": "c(t - tau)"}, "initial": {"c": 0, "y": 0}, "parameters": {"tau": 1}}
    result = solve(model, [6], interventions=[{"at": 4, "set": {"tau": 3}}])
    assert result["series"]["y"][0] == pytest.approx(4.5 + 4, rel=1e-9)


def test_a_stiff_model_has_its_events():
    def slopes(t, y):
        first, last = -0.04 * y[0] + 1e4 * y[1] * y[2], 3e7 * y[1] ** 2
        return [first, -first - last, last]

    path = solve_ivp(slopes, (0, 1000), [1, 0, 0], "Radau", rtol=1e-11, atol=1e-16, dense_output=True).sol
    result = solve(ROBERTSON, [1000], interventions=[{"when": "y1 < 0.5", "add": {"y1": 0.3}, "once": True}])
    assert result["solver"]["method"] == "radau"
    assert times(result) == pytest.approx([brentq(lambda t: path(t)[0] - 0.5, 1, 1000)], rel=1e-7)


@pytest.mark.parametrize("bounce", [0.9, 0.5, 0.01])
def test_a_ball_bounces_until_its_bounces_crowd_together(run, bounce):
    event, last = [{"when": "x <= 0", "scale": {"v": -bounce}}], (1 + bounce) / (1 - bounce)
    expected = 1 + 2 * np.cumsum([0, *bounce ** np.arange(1, 4)])
    assert times(run(BALL, [expected[-1] + bounce**4], event)) == pytest.approx(expected, rel=1e-10)
    with pytest.raises(SolveFailed, match=r"interventions\.0 \(when 'x <= 0'") as failed:
        run(BALL, [last + 1], event)
    assert (failed.value.failure.code, failed.value.failure.time) == ("endless_events", pytest.approx(last, rel=1e-6))


@pytest.mark.parametrize(
    "events",
    [
        [{"when": "y > 2", "set": {"r": -1}}, {"when": "y < 2", "set": {"r": 1}}],
        [{"when": "y > 2", "set": {"y": 0}}, {"when": "y < 0.5", "set": {"y": 3}}],
        [{"when": "y > 2", "add": {"y": -1e-4}}],
        [{"at": 0, "every": 1e-9, "add": {"y": 1}}],
        [{"when": "sin(1e4*t) > 0", "after": 5, "add": {"y": 1}}],
    ],
)
@pytest.mark.parametrize("method", ["runge-kutta", "radau"])
def test_endless_firing_names_the_event(events, method):
    with pytest.raises(SolveFailed, match=r"The event interventions\.[01] ") as failed:
        solve(
            scalar("r", parameters={"r": 1}), [10], interventions=events, solver={"method": method, "max_steps": 20000}
        )
    assert failed.value.failure.code == "endless_events"


def test_a_change_with_no_value_names_the_event_and_fails_its_point_alone(run):
    model, event = scalar("0", parameters={"a": 1}), [{"at": 1, "set": {"y": "sqrt(y - a)"}}]
    result = run(model, [2], event, analysis=sweep({"a": [0.75, 2, 0]}, ["y(2)"]))
    assert result["metrics"]["y(2)"] == pytest.approx([0.5, np.nan, 1], nan_ok=True)
    assert [(one["code"], one["variable"]) for one in result["failures"]] == [("invalid_change", "interventions.0")]


def test_a_models_own_events_come_first_and_a_flag_can_guard(run):
    own = [{"when": "y > 1 and shut == 0", "set": {"shut": 1}}, {"at": 3, "add": {"y": 1}}]
    model = scalar("1 - 2*shut", 0, parameters={"shut": 0}, events=own, nonnegative=False)
    result = run(model, [3], [{"at": 3, "scale": {"y": 7}}, {"at": 3, "add": {"y": 2}}])
    listed = [(event["source"], event["index"]) for event in result["events"]]
    assert listed == [("model", 0), ("model", 1), ("scenario", 0), ("scenario", 1)]
    assert (result["series"]["y"][0], warning_codes(result)) == (pytest.approx(2), [])


@pytest.mark.parametrize(
    ("condition", "values", "expected"),
    [
        ("q >= 100", [0, 100, 0, 100, 3], [0.3, 2.1]),
        ("q <= 0", [5, 0, 5, 0, 0], [0.3, 2.1]),
        ("q > 9", [0, 9, 0, 9, 9], []),
    ],
)
def test_a_table_that_just_touches_the_threshold(run, condition, values, expected):
    model = scalar("0", tables={"q": {"t": [0.1, 0.3, 0.7, 2.1, 3], "values": values}})
    assert times(run(model, [4], [{"when": condition, "add": {"y": 1}}])) == expected


@pytest.mark.parametrize("meeting", [1, 3, 5, 7.5])
def test_a_crossing_on_a_stop_fires_once(run, meeting):
    events = [{"at": meeting, "add": {"n": 10}}, {"when": "y >= t", "add": {"n": 1}}]
    assert run(scalar("2", -meeting, parameters={"n": 0}), [9], events)["series"]["n"][0] == 11


def test_a_time_that_an_event_moves(run):
    model = scalar("0", 0, parameters={"next": 1, "gap": 1})
    result = run(model, [10], [{"when": "t >= next", "add": {"next": "gap", "gap": 1}}])
    assert times(result) == pytest.approx([1, 2, 4, 7], rel=1e-12)
    (mistake,) = mistakes_in(model, interventions=[{"at": 0, "every": "gap", "add": {"gap": 1}}])
    assert "t >= next" in mistake.detail


def test_a_metric_that_jumps_with_an_events_time_has_no_index():
    analysis = {"kind": "sensitivity", "metrics": ["y(24)", "y(23)"]}
    doses = [{"at": 0, "every": "tau", "add": {"y": 1}}]
    result = solve(scalar("-0.1*y", 0, parameters={"tau": 12}), [24], interventions=doses, analysis=analysis)
    assert [(one["metric"], one["code"]) for one in result["undefined"]] == [("y(24)", "not_differentiable")]


def test_a_time_may_be_a_definition(run):
    model = scalar("0", definitions={"day": "7*weeks"}, parameters={"weeks": 2})
    assert times(run(model, [20], [{"at": "day", "add": {"y": 1}}])) == [14]


@pytest.mark.parametrize(
    ("event", "pointer", "words"),
    [
        ({"when": "y == 2", "set": {"y": 0}}, "/when", "Write >= or <="),
        ({"when": "t == 2", "set": {"y": 0}}, "/when", 'times with "at"'),
        ({"when": "y > top", "set": {"y": 0}}, "/when", "unknown name 'top'"),
        ({"when": "y > 1", "at": 2, "set": {"y": 0}}, "", "and not when"),
        ({"at": 1, "until": 2, "set": {"k": 0}}, "", 'write "from" in place of "at"'),
        ({"at": 1, "every": 0, "set": {"k": 0}}, "/every", "more than 0"),
        ({"at": [1, -1], "set": {"k": 0}}, "/at/1", "before t = 0"),
        ({"at": "y", "set": {"k": 0}}, "/at", "parameters only"),
        ({"when": "y > 1", "after": -1, "set": {"k": 0}}, "/after", "before the event that triggers"),
        ({"at": 1, "set": {"z": 0}}, "/set/z", "unknown state or parameter"),
        ({"every": 1, "add": {"k": 0}}, "", "and not every"),
        ({"from": 1, "set": {"y": 0}}, "/set/y", "y is a state, not a parameter"),
    ],
)
def test_mistakes(event, pointer, words):
    (mistake,) = mistakes_in(scalar("-k*y", parameters={"k": 1}), interventions=[event])
    assert (mistake.pointer, words in mistake.detail) == (f"/interventions/0{pointer}", True)


CLOCK = {"equations": {"x": "1", "y": "0"}, "parameters": {"wait": 1}, "initial": {"x": 0, "y": 0}}
PULSES = "mod(x, 2) > 0.5 and mod(x, 2) < 1.5"


@pytest.mark.parametrize(
    ("event", "wanted_times", "total"),
    [
        ({"when": "sin(x) >= 0", "not_at_start": True}, [2 * np.pi], 2 * np.pi),
        ({"when": PULSES, "after": 3.1}, [3.6, 5.6], 9.2),
        ({"when": PULSES, "after": 3.1, "frozen": True}, [3.6, 5.6], 3),
        ({"when": PULSES, "after": "6 - 1.2*x", "frozen": True}, [5.1, 5.5, 5.9], 7.5),
        ({"when": PULSES, "after": "x/3", "lapses": True}, [2 / 3, 10 / 3], 4),
        ({"when": PULSES, "after": "wait", "scale": {"wait": 0.5}}, [1.5, 3, 4.75], 9.25),
    ],
)
def test_the_options_of_a_condition(run, event, wanted_times, total):
    result = run(CLOCK, [6.4], [{**event, "add": {"y": "x"}}])
    assert [*times(result), result["series"]["y"][0]] == pytest.approx([*wanted_times, total], rel=1e-8)


def test_one_event_lapses_and_another_still_waits(run):
    events = [
        {"when": "x > 1 and x < 2", "after": after, "add": {"y": after}, "lapses": after == 3} for after in (2, 3, 4)
    ]
    assert run(CLOCK, [9], events)["series"]["y"][0] == 6


def test_each_point_of_a_sweep_has_its_own_frozen_amounts(run):
    event, waits = {"when": "x > wait", "after": "x", "frozen": True, "set": {"y": "x^2"}}, np.linspace(0.1, 2, 30)
    result = run(CLOCK, [5], [event], analysis=sweep({"wait": list(waits)}, ["y(5)"]))
    assert result["metrics"]["y(5)"] == pytest.approx(waits**2, rel=1e-8)


def test_a_wait_that_turns_out_negative_fails_the_run(run):
    with pytest.raises(SolveFailed, match="negative time to wait"):
        run(CLOCK, [3], [{"when": "x > 2", "after": "1 - x", "add": {"y": 1}}])


@pytest.mark.parametrize(("when", "wanted"), [("t > 1", [0, 1]), ("t >= 1", [1, 1]), ("t > 2", [0, 0])])
def test_a_strict_event_comes_after_the_values_at_its_time(run, when, wanted):
    result = run(CLOCK, [1, 2], [{"when": when, "strict": True, "add": {"y": 1}}])
    assert (list(result["series"]["y"]), result["peaks"]["y"]["value"]) == (wanted, wanted[-1])
