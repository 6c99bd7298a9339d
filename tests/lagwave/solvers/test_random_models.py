"""Seeded random models that mix the hard features, against an independent solution by SciPy."""

import bisect
from itertools import pairwise

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from tests.scenarios import solve, warning_codes

END, SHORTEST_LAG = 6, 0.5


def by_scipy(slopes, initial, pulse, period):
    """Steps shorter than every lag, which find kinks by error control alone."""
    edges, pieces, y = np.union1d(np.arange(0, END + 0.1, SHORTEST_LAG), [pulse[0], *period]), [], initial

    def past(t):
        return initial if t < 0 else pieces[min(bisect.bisect_right(edges, t), len(pieces)) - 1](t)

    for start, stop in pairwise(edges):
        y = y + pulse[1] * (start == pulse[0])
        within = period[0] <= start < period[1]
        piece = solve_ivp(
            slopes,
            (start, stop),
            y,
            "LSODA",
            dense_output=True,
            args=(past, within),
            rtol=1e-12,
            atol=1e-14,
            max_step=0.02,
        )
        pieces.append(piece.sol)
        y = piece.y[:, -1]
    return past


@pytest.mark.parametrize("seed", range(24))
def test_no_result_is_outside_the_promise_without_a_warning(seed):
    random = np.random.default_rng(seed)
    count = random.integers(1, 4)
    rates, initial = 10 ** random.choice([0.0, 0.5, 4], count), random.uniform(0.2, 2, count)
    sources, caps, gains = (
        random.integers(0, count, count),
        random.uniform(0.5, 1.5, count),
        random.uniform(-1.5, 1.5, count),
    )
    base, by_time, by_state = random.uniform(1, 2), *random.choice([0, 0.2], 2)
    pulse, period = (random.uniform(0, END), np.eye(count)[0] * 0.5), np.sort(random.uniform(0, END, 2))

    def slopes(t, y, past, within):
        then = past(t - (base + by_time * np.sin(2 * t) + by_state * np.tanh(y[0])))
        return (
            rates * (1 + np.sin(t) / 2 - y)
            + (3 if within else 1) * gains * np.minimum(then[sources], caps)
            - np.abs(y - 1)
        )

    lag = f"{base}" + f" + {by_time}*sin(2*t)" * bool(by_time) + f" + {by_state}*tanh(x0)" * bool(by_state)
    equations = {
        f"x{i}": f"{rates[i]}*(1 + sin(t)/2 - x{i}) - abs(x{i} - 1)"
        f" + g*({gains[i]})*min(x{sources[i]}(t - ({lag})), {caps[i]})"
        for i in range(count)
    }
    model = {
        "equations": equations,
        "initial": dict(zip(equations, initial.tolist(), strict=True)),
        "parameters": {"g": 1},
    }
    changes = [{"at": pulse[0], "add": {"x0": 0.5}}, {"from": period[0], "until": period[1], "scale": {"g": 3}}]
    result = solve(model, time={"end": END, "points": 25}, interventions=changes)
    truth = np.array(list(map(by_scipy(slopes, initial, pulse, period), result["t"]))).T
    errors = np.abs(np.array(list(result["series"].values())) - truth).max(axis=1)
    assert "accuracy_not_reached" not in warning_codes(result)
    assert (errors <= 1e-8 * np.abs(truth).max(axis=1)).all(), errors
