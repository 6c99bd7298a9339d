import numpy as np
import pytest
from scipy.special import erfcx

from tests.outbreaks import BOUNDS, CASES, SIR, TRUTH, cases, fit_of, states, true_cases
from tests.scenarios import mistakes_in, scalar, solve, warning_codes

DECAY = scalar("-k*y", 100, parameters={"k": 1})
TIMES = np.arange(1.0, 9)


def fit(model, data, estimate, **rest):
    columns = {name: np.asarray(column).tolist() for name, column in data.items()}
    return solve(model, analysis={"kind": "fit", "data": columns, "estimate": estimate, "starts": 3}, **rest)


def values(result):
    return {name: estimate["value"] for name, estimate in result["estimates"].items()}


def lagged(t):
    """y' = -0.4 y(t - 1) with the history 1, by the method of steps."""
    return sum((-0.4) ** n * np.maximum(t - n + 1, 0) ** n / np.prod(np.arange(1.0, n + 1)) for n in range(1, 10)) + 1


@pytest.mark.parametrize(
    ("model", "rate", "total", "rest"),
    [
        (DECAY, "k*y", lambda t: -100 * np.exp(-0.4 * t), {}),
        (DECAY, "k*y", lambda t: -100 * np.exp(-0.4 * t), {"solver": {"method": "radau"}}),
        (DECAY, "k*y", lambda t: -100 * np.exp(-0.4 * t), {"solver": {"method": "taylor-wavelet", "k": 4, "M": 8}}),
        (scalar("-k*y(t - 1)", parameters={"k": 1}, nonnegative=False), "k*y(t - 1)", lambda t: -lagged(t), {}),
        (
            scalar("-k*y", parameters={"k": 1}, derivative={"kind": "caputo", "order": 0.5}),
            "k^2*y",
            lambda t: erfcx(0.4 * np.sqrt(t)) + 0.8 * np.sqrt(t / np.pi),
            {},
        ),
        (
            DECAY,
            "k*y",
            lambda t: -100 * np.exp(-0.4 * t) + 50 * (1 - np.exp(-0.4 * np.maximum(t - 2.5, 0))),
            {"interventions": [{"at": 2.5, "set": {"y": "y + 50"}}]},
        ),
    ],
    ids=["explicit", "implicit", "wavelets", "a lag", "Caputo", "a dose within an interval"],
)
def test_a_count_is_its_rates_integral(model, rate, total, rest):
    result = fit(model, {"t": TIMES, f"new({rate})": total(TIMES) - total(TIMES - 1)}, {"k": [0.05, 1.2]}, **rest)
    assert (values(result), result["warnings"]) == (pytest.approx({"k": 0.4}, rel=1e-5), [])


@pytest.mark.parametrize("interval", [0.25, 1, 3])
def test_intervals_may_leave_gaps_or_overlap(interval):
    t = TIMES + 2
    counts = 100 * (np.exp(-0.4 * (t - interval)) - np.exp(-0.4 * t))
    result = fit(DECAY, {"t": t, "new(k*y)": counts, "interval": interval}, {"k": [0.05, 0.5]})
    assert (values(result), result["calendar"]["interval"]) == (pytest.approx({"k": 0.4}), interval)


def test_a_missing_row_does_not_lengthen_the_next():
    kept = np.delete(np.arange(70), [20, 21, 40])
    result = fit(SIR, {"t": kept + 1, CASES: true_cases()[kept]}, BOUNDS)
    assert (values(result), result["warnings"]) == (pytest.approx(TRUTH), [])


def test_a_count_far_down_the_tail_keeps_its_digits():
    t = np.arange(1.0, 101)
    analysis = {"kind": "fit", "estimate": {"k": [0.1, 1]}, "loss": "log", "starts": 1}
    counts = 100 * np.exp(-0.4 * t) * np.expm1(0.4)
    result = solve(DECAY, at=t, analysis=analysis | {"data": {"t": t.tolist(), "new(k*y)": counts.tolist()}})
    assert result["series"]["new(k*y)"] == pytest.approx(counts, rel=1e-5, abs=0)


def test_a_running_total_is_fitted_by_its_increases_whatever_it_began_with():
    t = np.array([3.0, 4, 8, 9, 15, 22, 30, 31, 45, 60])
    _, ill, total = states(**TRUTH, times=t)
    result = fit(SIR, {"t": t, "total(beta*S*I/N)": total + 500, "I": ill}, BOUNDS)
    assert (values(result), result["data"][CASES][1:]) == (pytest.approx(TRUTH), pytest.approx(np.diff(total)))


def test_a_share_that_is_reported():
    model = SIR | {"parameters": SIR["parameters"] | {"rho": 0.5}}
    result = fit(model, {"t": range(1, 71), "new(rho*beta*S*I/N)": 0.2 * true_cases()}, BOUNDS | {"rho": [0, 1]})
    assert values(result) == pytest.approx(TRUTH | {"rho": 0.2}, rel=1e-5)


def test_new_cases_taken_for_the_ill_fit_poorly():
    result = fit(SIR, {"t": range(1, 71), "I": true_cases().round()}, BOUNDS)
    assert [CASES in warning["detail"] for warning in result["warnings"] if warning["code"] == "poor_fit"] == [True]


@pytest.mark.parametrize("data", [{"t": [1, 2], "cases": [1, 2]}, {"csv": "t,cases\n1,1\n2,2"}])
def test_an_unknown_heading_asks_what_it_counts(data):
    (mistake,) = mistakes_in(SIR, analysis=fit_of([], data=data))
    assert all(text in mistake.detail for text in (f'"{CASES}"', '"I"', '"total(beta*S*I/N)"'))


@pytest.mark.parametrize(
    ("first", "wrong", "words"), [("0,7", "30", "line 2 ('0') has 7"), ("0,", "-4", "line 33 ('31') has -4")]
)
def test_an_impossible_row_is_named_and_may_be_left_out(first, wrong, words):
    counts = [f"{count:.6f}" for count in true_cases()]
    counts[30] = counts[30] if wrong == "30" else wrong
    csv = "\n".join(["t,cases", first, *(f"{day},{count}" for day, count in enumerate(counts, start=1))])
    analysis = fit_of([], data={"csv": csv, "columns": {"cases": CASES}}, loss="poisson")
    (mistake,) = mistakes_in(SIR, time={}, analysis=analysis)
    assert (words in mistake.detail, "omit_impossible" in mistake.detail) == (True, True)
    result = solve(SIR, analysis=analysis | {"omit_impossible": True})
    assert (values(result), words in result["warnings"][0]["detail"]) == (pytest.approx(TRUTH), True)


def test_a_count_where_the_model_has_none_is_named():
    model = {"equations": {"x": "-k*x", "y": "k*x"}, "parameters": {"k": 1}, "initial": {"x": 100, "y": 0}}
    analysis = {"kind": "fit", "data": {"t": [0, 1, 2], "y": [3, 33, 55]}, "estimate": {"k": [0, 2]}, "loss": "poisson"}
    assert "impossible_row" in warning_codes(solve(model, analysis=analysis))


@pytest.mark.parametrize("people", [1e4, 5e5, 1e9])
def test_a_rate_of_any_magnitude_is_found_between_0_and_1(people):
    model = {
        "equations": {"S": "-b*S*I", "I": "b*S*I - g*I"},
        "parameters": {"b": 0.5, "g": 0.5},
        "initial": {"S": people * (1 - 1e-4), "I": people * 1e-4},
    }
    data = {"t": list(range(1, 71)), "new(b*S*I)": (cases(0.5, 0.25) * people / 1e5).tolist()}
    result = solve(model, analysis={"kind": "fit", "data": data, "estimate": {"b": [0, 1], "g": [0, 1]}})
    assert values(result) == pytest.approx({"b": 0.5 / people, "g": 0.25}, rel=1e-5, abs=0)


@pytest.mark.parametrize(("time", "codes"), [({}, ["distant_start"]), ({"start": 2000}, [])])
def test_data_far_from_the_start(time, codes):
    result = fit(scalar("k", parameters={"k": 1}), {"t": TIMES + 2000, "y": TIMES + 1}, {"k": [0, 2]}, time=time)
    assert [code for code in warning_codes(result) if code == "distant_start"] == codes
