"""time.start: a run that is moved along the calendar gives the same numbers."""

import math

import numpy as np
import pytest

from lagwave import SolveFailed
from tests.scenarios import mistakes_in, scalar, solve, sweep, wavelet

STARTS = [2020, -35, 1_700_000_000 // 7 * 7]


def moved(start, **rest):
    model = {
        "equations": {"y": f"-k*y(t - 0.7) + inflow*exp(-(t - {start})/9) + 0.1*(t > {start + 2.5}) + weekend"},
        "definitions": {"weekend": f"mod(t - {start}, 7) >= 5"},
        "parameters": {"k": 0.4},
        "initial": {"y": 1},
        "history": {"y": f"1 + sin(t - {start})"},
        "tables": {"inflow": {"t": [start + 1, start + 4, start + 6], "values": [0, 2, 1]}},
    }
    changes = [{"from": start + 3, "until": start + 8, "scale": {"k": 0.5}}]
    return solve(model, time={"start": start, "end": start + 16, "points": 33}, **{"interventions": changes, **rest})


@pytest.mark.parametrize("method", ["runge-kutta", "radau", "taylor-wavelet"])
@pytest.mark.parametrize("start", STARTS)
def test_no_digits_are_lost(start, method):
    here, there = (moved(one, solver={"method": method, "rtol": 1e-11}) for one in (0, start))
    assert list(there["t"]) == list(start + here["t"])
    for name, series in here["series"].items():
        assert there["series"][name] == pytest.approx(series, abs=1e-12)
    assert there["peaks"]["y"]["time"] == pytest.approx(start + here["peaks"]["y"]["time"], abs=1e-6)
    assert there["warnings"] == []


@pytest.mark.parametrize("start", STARTS)
def test_events_and_metrics_are_on_the_same_clock(start):
    def events(start):
        return [{"at": start + 1, "every": 4, "until": start + 9, "add": {"y": 1}}, {"when": "y > 3", "set": {"y": 1}}]

    here, there = (moved(one, interventions=events(one)) for one in (0, start))
    assert len(here["events"]) > 2
    assert [one["time"] - start for one in there["events"]] == pytest.approx(
        [one["time"] for one in here["events"]], abs=1e-6
    )
    metrics = moved(start, interventions=events(start), analysis=sweep({"k": [0.4]}, [f"y({start + 5})"]))["metrics"]
    assert metrics[f"y({start + 5})"][0] == pytest.approx(here["series"]["y"][10], rel=1e-7)


@pytest.mark.parametrize("method", ["runge-kutta", "radau"])
@pytest.mark.parametrize(("amount", "every", "total"), [("q", 1 / 12, 1770), ("mod(t, 1) >= 0.3", 1, 5)])
def test_a_repeated_event_meets_a_row_or_a_jump_of_the_same_date(amount, every, total, method):
    table = {"t": [2000 + month / 12 for month in range(60)], "values": list(range(60)), "between": "constant"}
    events = [{"at": 2000.3 if every == 1 else 2000, "every": every, "until": 2005, "add": {"y": amount}}]
    time = {"start": 2000, "at": [2005]}
    result = solve(scalar("0", 0, tables={"q": table}, events=events), time=time, solver={"method": method})
    assert result["series"]["y"][0] == total


def test_a_table_on_another_clock_and_an_instant_are_doubted():
    model = scalar(
        "q + p(mod(t, 1)) + if(t == 2001, 9, 0)", tables={name: {"t": [0, 1], "values": [0, 1]} for name in "qp"}
    )
    instant, table = solve(model, time={"start": 2000, "end": 2002})["warnings"]
    assert {instant["code"], table["code"]} == {"doubtful_input"}
    assert ("an instant only" in instant["detail"], "table q ends at t = 1" in table["detail"]) == (True, True)


def test_seasons_and_weekdays_follow_the_calendar_and_not_the_start():
    model = {"equations": {"x": "cos(2*pi*t)", "y": "floor(t/7) - 288"}, "initial": {"x": 1, "y": 0}}
    series = solve({**model, "definitions": {"day": "mod(t, 7)"}}, time={"start": 2020.25, "at": [2023, 2030.5]})[
        "series"
    ]
    assert series["x"] == pytest.approx([1 - 0.5 / math.pi] * 2, rel=1e-10)
    assert [*series["y"], *series["day"]] == pytest.approx([0, 8, 0, 0.5], abs=1e-10)


@pytest.mark.parametrize(("kind", "expected"), [("caputo", 2 / math.gamma(1.5)), ("mutaz-saadaoui", 2)])
def test_a_memory_begins_at_the_start(kind, expected):
    model = scalar("1", 0, derivative={"kind": kind, "order": 0.5})
    assert solve(model, time={"start": 1990, "at": [1994]})["series"]["y"][0] == pytest.approx(expected, rel=1e-6)


def test_failures_warnings_and_breakpoints_give_calendar_times():
    time = {"start": 2000, "end": 2003}
    with pytest.raises(SolveFailed) as failed:
        solve(scalar("y^2"), time=time)
    assert failed.value.failure.time == pytest.approx(2001)
    assert "below 0 at t = 2001," in solve(scalar("-1"), time=time)["warnings"][0]["detail"]
    result = solve(scalar("-y"), time=time, solver=wavelet(M=12, breakpoints=[2001]))
    assert list(result["wavelet"]["breakpoints"]) == [2000, 2001, 2003]


@pytest.mark.parametrize("heading", ["t", "year"])
def test_a_fit_to_years_finds_a_date(heading):
    years = np.arange(2001, 2011)
    rows = "\n".join(f"{year},{np.exp(-0.3 * max(year - 2004.4, 0))}" for year in years)
    fit = {"kind": "fit", "data": {"csv": f"{heading},y\n{rows}"}, "estimate": {"ban": [2002, 2008], "k": [0, 1]}}
    found = solve(scalar("-k*y*(t > ban)", parameters={"k": 1, "ban": 2003}), time={"start": 2000}, analysis=fit)
    assert [one["value"] for one in found["estimates"].values()] == pytest.approx([2004.4, 0.3], abs=1e-6)


def test_a_catalogue_model_keeps_its_span_and_a_run_may_end_at_0():
    assert list(solve("sdtr", time={"start": -30, "points": 3})["t"]) == [-30, -15, 0]
    assert solve(scalar("-y"), time={"start": -1, "end": 0})["series"]["y"][-1] == pytest.approx(math.exp(-1))


@pytest.mark.parametrize(
    ("scenario", "pointer"),
    [
        ({"time": {"start": 2000, "end": 30}}, "/time/end"),
        ({"time": {"start": 2000, "at": [5, 2010]}}, "/time/at/0"),
        ({"interventions": [{"at": 5, "add": {"y": 1}}]}, "/interventions/0/at"),
        ({"analysis": sweep({"initial.y": [1]}, ["y(5)"])}, "/analysis/metrics/0"),
        (
            {"analysis": {"kind": "fit", "data": {"t": [5], "y": [1]}, "estimate": {"initial.y": [0, 1]}}},
            "/analysis/data",
        ),
    ],
)
def test_a_time_before_the_start_is_refused(scenario, pointer):
    (mistake,) = mistakes_in(scalar("-y"), **{"time": {"start": 2000, "end": 2010}, **scenario})
    assert (mistake.pointer, "2000" in mistake.detail) == (pointer, True)
