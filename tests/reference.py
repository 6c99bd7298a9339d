"""An independent solution of delay equations: SciPy's DOP853 and the method of steps."""

import bisect
from itertools import combinations_with_replacement, pairwise

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import fsolve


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


def wavelet_system(slopes, initial, lags, end, k, M, history=None):
    """The one large system of İmamoğlu Karabaş and Gümgüm (2026), section 3.4, solved with fsolve.

    Returns coefficients[state, interval, m]. `slopes` and `history` take a row of times at once.
    """
    initial, count, m = np.array(initial, dtype=float), 2 ** (k - 1), np.arange(M)

    def basis(times, interval):
        """Eqs. (3) and (4): Ψ at each time, as a column."""
        columns = np.zeros((len(times), count, M))
        u = count * times / end - interval
        columns[np.arange(len(times)), interval] = np.sqrt(count * (2 * m + 1)) * u[:, None] ** m
        return columns.reshape(len(times), count * M).T

    def at(times):
        return basis(times, np.clip(np.ceil(count * times / end - 1e-9).astype(int) - 1, 0, count - 1))

    local = np.diag(count / end * m[1:] * np.sqrt((2 * m[1:] + 1) / (2 * m[1:] - 1)), -1)  # Eq. (9)
    nodes = np.arange(1, count * (M - 1) + 1) * end / (count * (M - 1))
    now, inner = at(nodes), np.arange(1, count)
    derivative = np.kron(np.eye(count), local) @ now  # Eqs. (8) and (11)
    earlier = [(nodes < lag, history(nodes - lag) if history else initial[:, None], at(nodes - lag)) for lag in lags]
    jumps = basis(inner * end / count, inner) - basis(inner * end / count, inner - 1)
    start = at(np.zeros(1))

    def residuals(flat):
        c = flat.reshape(len(initial), -1)
        past = [np.where(before, given, c @ then) for before, given, then in earlier]  # Eq. (14)
        missed = c @ derivative - np.array(slopes(nodes, c @ now, past))
        return np.hstack([missed, c @ start - initial[:, None], c @ jumps]).ravel()

    guess = np.zeros((len(initial), count, M))
    guess[:, :, 0] = initial[:, None] / np.sqrt(count)
    solution, report, *_ = fsolve(residuals, guess.ravel(), xtol=1e-12, full_output=True)
    assert np.abs(report["fvec"]).max() < 1e-7
    return solution.reshape(guess.shape)
