import numpy as np
import pytest
from scipy.optimize import minimize, minimize_scalar
from scipy.stats import chi2, nbinom, norm, poisson

from lagwave.analysis.fit.bands import count_quantile
from tests import outbreaks
from tests.outbreaks import CASES, SIR, TRUTH, cases, fit_of, log_likelihood, scattered, true_cases
from tests.scenarios import mistakes_in, scalar, solve, warning_codes

COUNTS = scattered(true_cases(), 3)
RISE = chi2.ppf(0.95, 1) / 2


def best(loss, start):
    return minimize(lambda x: loss(*np.exp(x)), np.log(start), method="BFGS", options={"gtol": 1e-3, "eps": 1e-6})


def cost(beta, gamma, size):
    return -log_likelihood(COUNTS, cases(beta, gamma), size)


@pytest.fixture(scope="module")
def profiled():
    return solve(SIR, analysis=fit_of(COUNTS, intervals="profile", metrics=["R0"], forecast=5))


def test_the_likeliest_values_are_scipys(profiled):
    found = best(cost, [0.5, 0.25, 6])
    own = [*profiled["estimates"].values(), profiled["dispersion"][CASES]]
    assert [one["value"] for one in own] == pytest.approx(np.exp(found.x), rel=1e-3)
    assert (profiled["log_likelihood"], profiled["aic"]) == pytest.approx((-found.fun, 6 + 2 * found.fun), abs=1e-4)
    assert profiled["warnings"] == []


@pytest.mark.parametrize(
    ("part", "name", "held", "start"),
    [
        ("estimates", "beta", lambda end, gamma, size: cost(end, gamma, size), lambda end: [end - 0.25, 6]),
        ("dispersion", CASES, lambda end, beta, gamma: cost(beta, gamma, end), lambda _: [0.5, 0.25]),
        ("metrics", "R0", lambda end, gamma, size: cost(end * gamma, gamma, size), lambda end: [0.25 / (end - 1), 6]),
    ],
    ids=["an estimate", "k", "R0"],
)
def test_a_profile_ends_where_scipys_has_fallen_by_chi_squared(profiled, part, name, held, start):
    for end in profiled[part][name]["value_interval"]:
        least = best(lambda *rest, end=end: held(end, *rest), start(end)).fun
        assert least + profiled["log_likelihood"] == pytest.approx(RISE, abs=0.01)


def test_the_chunks_do_not_matter(profiled):
    shared = solve(
        SIR, edges=[0, 5, 12, 13, 15, 17], analysis=fit_of(COUNTS, intervals="profile", metrics=["R0"], forecast=5)
    )
    np.testing.assert_equal(shared, profiled)


def test_the_forecast_goes_on_from_the_data(profiled):
    beta, gamma = (estimate["value"] for estimate in profiled["estimates"].values())
    ahead = profiled["forecast"]["series"][CASES]
    assert list(profiled["forecast"]["t"]) == [71, 72, 73, 74, 75]
    assert ahead["value"] == pytest.approx(cases(beta, gamma, np.arange(70.0, 76))[1:], rel=1e-6)
    order = [ahead[field] for field in ("prediction_low", "low", "value", "high", "prediction_high")]
    assert (np.diff(order, axis=0) > 0).all()


def test_an_open_end_is_open():
    """The data fix the growth b - g alone."""
    result = solve(
        scalar("(b - g)*y", 10, parameters={"b": 1, "g": 0.5}),
        analysis={
            "kind": "fit",
            "data": {"t": list(range(1, 11)), "y": scattered(10 * np.exp(0.3 * np.arange(1, 11)), 1).tolist()},
            "estimate": {"b": [0, 10], "g": [0.01, 5]},
            "loss": "negative-binomial",
            "intervals": "profile",
        },
    )
    assert np.isnan(result["estimates"]["g"]["value_interval"]).all()
    assert {"open_interval", "not_identifiable"} <= set(warning_codes(result))


def test_one_end_may_be_open_alone():
    """y falls to 0 before the first row if k is large, and the data cannot tell how fast."""
    y = [0.3, -0.2, 0.1, -0.3, 0.2, -0.1]
    analysis = {"kind": "fit", "data": {"t": list(range(1, 7)), "y": y}, "estimate": {"k": [0, 50]}}
    result = solve(scalar("-k*y", 10, parameters={"k": 1}), analysis=analysis | {"intervals": "profile"})

    def squares(k):
        return ((y - 10 * np.exp(-k * np.arange(1, 7))) ** 2).sum()

    least, (low, high) = minimize_scalar(squares, (2, 4)).fun, result["estimates"]["k"]["value_interval"]
    assert (squares(low), np.isnan(high)) == (pytest.approx(least * (1 + 2.570582**2 / 5), rel=2e-3), True)


@pytest.mark.parametrize("loss", ["least-squares", "log", "poisson"])
def test_the_likelihood_of_the_other_losses(loss):
    result = solve(SIR, analysis=fit_of(COUNTS + 1, loss=loss, starts=2))
    seen, means = COUNTS + 1, COUNTS + 1 - result["residuals"][CASES]
    gaps = np.log(seen / means) if loss == "log" else seen - means
    normal = norm.logpdf(gaps, scale=np.sqrt(np.mean(gaps**2))).sum() - np.log(seen).sum() * (loss == "log")
    expected, count = (poisson.logpmf(seen, means).sum(), 2) if loss == "poisson" else (normal, 3)
    assert (result["log_likelihood"], result["aic"]) == pytest.approx((expected, 2 * count - 2 * expected))


def test_poisson_counts_leave_k_open_above():
    result = solve(SIR, analysis=fit_of(np.random.default_rng(0).poisson(true_cases()), starts=2))
    low, high = result["dispersion"][CASES]["value_interval"]
    assert (low > 100, np.isnan(high)) == (True, True)


@pytest.mark.parametrize("level", [0.025, 0.975])
def test_quantiles_of_counts(level):
    means = np.geomspace(0.01, 1000, 30)
    assert count_quantile(level, means, np.inf).tolist() == poisson.ppf(level, means).tolist()
    assert count_quantile(level, means, 2.5).tolist() == nbinom.ppf(level, 2.5, 2.5 / (2.5 + means)).tolist()


@pytest.mark.parametrize(("intervals", "repeats"), [("linear", 200), ("profile", 100)])
@pytest.mark.slow
def test_intervals_and_bands_cover_the_truth_at_their_rate(intervals, repeats):
    """Of 60 days, with a forecast of 10. A count's band holds whole numbers, so it covers a little more."""
    covered, truth, ill = {}, true_cases(), outbreaks.states(**TRUTH, times=outbreaks.DAYS)[1]
    for seed in range(repeats):
        counts, again = scattered(truth, seed), scattered(truth, seed + 1000)
        analysis = fit_of(counts[:60], intervals=intervals, metrics=["R0"], forecast=10, starts=1)
        result = solve(SIR, at=outbreaks.DAYS, analysis=analysis)
        band, ahead = result["bands"][CASES], result["forecast"]["series"][CASES]
        for name, low, high, true in [
            *((name, *result["estimates"][name]["value_interval"], TRUTH[name]) for name in TRUTH),
            ("R0", *result["metrics"]["R0"]["value_interval"], 2),
            ("k", *result["dispersion"][CASES]["value_interval"], outbreaks.SIZE),
            ("the curve", band["low"], band["high"], truth),
            ("a series that is not observed", result["bands"]["I"]["low"], result["bands"]["I"]["high"], ill),
            ("new observations", band["prediction_low"], band["prediction_high"], again),
            ("the forecast", ahead["prediction_low"], ahead["prediction_high"], counts[60:]),
        ]:
            covered.setdefault(name, []).append((low <= true) & (true <= high))
    shares = {name: np.mean(flags) for name, flags in covered.items()}
    assert shares == pytest.approx(dict.fromkeys(shares, 0.95), abs=2.5 * np.sqrt(0.95 * 0.05 / repeats))
    assert np.mean(list(shares.values())) == pytest.approx(0.95, abs=0.025)


@pytest.mark.parametrize("loss", ["negative-binomial", "poisson", "least-squares", "log"])
@pytest.mark.slow
def test_poor_fit_is_rare_under_a_true_model(loss):
    def data(seed):
        random = np.random.default_rng(seed)
        if loss == "log":
            return true_cases() * random.lognormal(0, 0.3, 70)
        return random.poisson(true_cases()) if loss == "poisson" else scattered(true_cases(), seed)

    results = (solve(SIR, at=[70], analysis=fit_of(data(seed), loss=loss, starts=1)) for seed in range(100))
    assert sum("poor_fit" in warning_codes(result) for result in results) <= 2


def test_poor_fit_finds_a_second_wave_in_the_noise():
    means = true_cases() + 1500 * np.exp(-(((outbreaks.DAYS - 62) / 5) ** 2))
    results = (solve(SIR, analysis=fit_of(scattered(means, seed), starts=2)) for seed in range(10))
    assert sum("poor_fit" in warning_codes(result) for result in results) >= 9


@pytest.mark.parametrize(("time", "late"), [({}, [["peak(I)"]]), ({"end": 100}, [])])
def test_a_peak_that_has_not_come_is_named(time, late):
    result = solve(SIR, time=time, analysis=fit_of(COUNTS[:30], estimate={"beta": [0.1, 1]}, metrics=["peak(I)", "R0"]))
    assert [warning["parameters"] for warning in result["warnings"] if warning["code"] == "late_peak"] == late


def test_a_forecast_needs_room():
    (mistake,) = mistakes_in(SIR, time={"end": 72}, analysis=fit_of(COUNTS, forecast=5))
    assert (mistake.pointer, "t = 75" in mistake.detail) == ("/time/end", True)
