import math

import numpy as np
import pytest
from scipy.special import lambertw

from lagwave.solvers.steady.spectra import spectrum
from lagwave.solvers.steady.transforms import Fixed
from tests.lagwave.analysis.stability.test_stability import roots_of, stability
from tests.large_models import delayed_ring
from tests.scenarios import scalar, solve


@pytest.mark.parametrize(
    ("a", "b", "lag"), [(0, -1, 1), (-1, -3, 2), (0.5, 2, 0.1), (-1e6, 0.5, 3), (-2, -2.5, 40), (0, -1, 1e-9)]
)
def test_roots_against_lamberts_function(a, b, lag):
    result = stability(scalar(f"{a}*y + {b}*y(t - {lag})", -1))
    shift = a * lag
    if shift < -700:  # W(z) for a z that overflows: w + log w = log z
        exact = []
        for k in range(10):
            root = complex(-5, 2 * math.pi * k / lag)
            for _ in range(20):
                root = (np.log(b / (root - a)) + 2j * math.pi * k) / lag
            exact.append(root)
    else:
        exact = [a + lambertw(b * lag * math.exp(-shift), k) / lag for k in range(-1, 12)]
    exact = sorted((root for root in exact if root.imag > -1e-12), key=lambda root: -root.real)
    (entry,) = result["equilibria"]
    assert roots_of(entry) == pytest.approx(exact[: len(entry["roots"])], abs=1e-10)
    assert entry["stable"] == (exact[0].real < 0)
    assert len(entry["roots"]) >= (1 if lag < 1e-6 or a < -100 else 5)


@pytest.mark.parametrize("seed", range(25))
def test_roots_with_several_delays_against_the_argument_principle(seed):
    random = np.random.default_rng(seed)
    size, delays = random.integers(1, 5), np.append(0, random.uniform(0.1, 6, random.integers(1, 4)))
    matrices = random.normal(size=(len(delays), size, size)) * (random.random((len(delays), size, size)) < 0.6)
    matrices[0] -= np.diag(random.uniform(0, 4, size))
    roots, complete = spectrum(matrices, list(map(Fixed, delays)), 6)

    def characteristic(z):
        return z[:, None, None] * np.eye(size) - np.tensordot(np.exp(-np.outer(z, delays)), matrices, 1)

    assert complete
    assert np.linalg.svd(characteristic(roots), compute_uv=False)[:, -1].max() < 1e-10
    edge = roots[-1].real + 1e-2
    radius = 2 + np.tensordot(np.exp(-edge * delays), np.abs(matrices), 1).sum(axis=1).max() + abs(edge)
    path = edge + np.concatenate(
        [radius * np.exp(1j * np.linspace(0, np.pi / 2, 2000)), 1j * np.linspace(radius, 0, 40_000)]
    )
    turns = np.ptp(np.unwrap(np.angle(np.linalg.det(characteristic(path))))[[0, -1]]) / np.pi
    assert round(turns) == (1 + (roots.imag > 0))[roots.real > edge].sum()


@pytest.mark.parametrize(("states", "gain", "tau"), [(200, 0.8, 2), (40, 0.1, 5), (41, -1.2, 0.5), (30, 0.99, 9)])
def test_the_roots_of_a_large_ring_with_a_delay(states, gain, tau):
    """Each wave round the ring has λ + 1 = gain × ω × exp(-λτ), for a root of unity ω."""
    turns = np.exp(2j * np.pi * np.arange(states) / states)
    exact = np.concatenate([lambertw(gain * turns * tau * np.exp(tau), k) / tau - 1 for k in range(-2, 3)])
    exact = np.array(sorted(exact[exact.imag > -1e-12], key=lambda root: -root.real))[:10]
    origin = solve(**delayed_ring(states, gain, tau))["equilibria"][0]
    assert [complex(root["re"], root["im"]) for root in origin["roots"]] == pytest.approx(exact, abs=1e-10)
    assert origin["stable"] == (exact[0].real < 0)


def test_the_roots_of_a_large_model_with_two_delays_are_those_of_its_modes():
    """Diffusion adds 2 - 2 cos(πk/n) times its rate to the decay of each mode of a single cell."""
    cells, own = 40, "-0.9*{0}(t - 2) - 0.6*{0}(t - 0.37)"

    def roots(equations):
        model = {"equations": equations, "initial": dict.fromkeys(equations, 0)}
        found = solve(model, analysis={"kind": "stability"})["equilibria"][0]["roots"]
        return [complex(root["re"], root["im"]) for root in found]

    lines = {
        f"x{i}": f"x{max(i - 1, 0)} - 2*x{i} + x{min(i + 1, cells - 1)} {own.format(f'x{i}')}" for i in range(cells)
    }
    modes = [roots({"y": f"{own.format('y')} - {2 - 2 * np.cos(np.pi * k / cells)}*y"})[0] for k in range(10)]
    assert roots(lines) == pytest.approx(modes, abs=1e-10)
