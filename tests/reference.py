"""An independent solution of delay equations: SciPy's DOP853 and the method of steps."""

import bisect
from itertools import combinations_with_replacement, pairwise

import numpy as np
from scipy.integrate import solve_ivp


def method_of_steps(slopes, initial, lags, end, history=None, rtol=1e-13, atol=1e-20, max_step=np.inf):
    """Returns y(t). `slopes(t, y, past)` gets the whole state at t - lag for each lag, all of them positive."""
    initial = np.array(initial, dtype=float)
    history = history or (lambda t: initial)
    sums = {sum(chosen) for depth in range(1, 9) for chosen in combinations_with_replacement(lags, depth)}
    edges = [0.0]
    for kink in [*sorted(time for time in sums if time < end - 1e-9), end]:
        if kink > edges[-1] + 1e-9:
            pieces = int(np.ceil((kink - edges[-1]) / min(lags, default=end) - 1e-9))
            edges += list(np.linspace(edges[-1], kink, pieces + 1)[1:])
    solutions = []

    def solution(t):
        return solutions[min(max(bisect.bisect_right(edges, t) - 1, 0), len(solutions) - 1)](t)

    y = initial
    for start, stop in pairwise(edges):
        readers = [(history if (start + stop) / 2 < lag else solution, lag) for lag in lags]
        piece = solve_ivp(
            lambda t, y, readers=readers: slopes(t, y, [read(t - lag) for read, lag in readers]),
            (start, stop),
            y,
            "DOP853",
            dense_output=True,
            rtol=rtol,
            atol=atol,
            max_step=max_step,
        )
        assert piece.success, piece.message
        solutions.append(piece.sol)
        y = piece.y[:, -1]
    return solution


def sdtr_slopes(tau, exp=np.exp):
    """İmamoğlu Karabaş and Gümgüm (2026), Eq. (1) and Table 1."""

    def incidence(y):
        return 0.03 * y[0] * y[1] / (1 + 0.01 * y[0] + 0.02 * y[1])

    survival = exp(-0.04 * tau)

    def slopes(t, y, past):
        S, D, T, R = y
        N = S + D + T + R
        return [
            0.2 * (1 - N / 600) * N - incidence(y) + 0.1 * R,
            survival * incidence(past[0]) + 0.03 * T * D - 0.79 * D,
            0.4 * D - 0.03 * T * D - 0.44 * T,
            0.1 * T - 0.14 * R,
        ]

    return slopes
