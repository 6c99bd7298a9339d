"""All roots of a characteristic matrix right of an edge.

The turns of its determinant round that region count them, by the argument principle. Newton's method is then started
from ever more places, until it has found as many.
"""

import math
from typing import NamedTuple

import numpy as np

from lagwave.model.evaluation import Floats
from lagwave.solvers.layout import EPSILON
from lagwave.solvers.steady.characteristic import Characteristic
from lagwave.solvers.steady.roots import least_eigenvalues
from lagwave.solvers.steady.transforms import Complexes

MOST_PLACES = 40_000  # on a contour,
MOST_ENTRIES = 10**8  # and in all their matrices
AT_ONCE = 10**6  # entries
MOST_HALVINGS = 60
MOST_ITERATIONS = 40
STARTS = (8, 64, 512, 4096)
SAME = 1e-7  # of a root's size
CLUSTER = 1e-5  # likewise, for a multiple root, which rounding splits


class Region(NamedTuple):
    edge: float
    radius: float
    least: float  # with a fractional order no smaller root is looked for, and the negative axis is left out. Else 0


class _Contour(NamedTuple):
    places: Complexes
    slopes: Complexes  # of the determinant's logarithm
    inside: int  # roots, conjugates included


def roots_in(equation: Characteristic, region: Region) -> Complexes | None:
    """With one of each conjugate pair, or None if some may be missing."""
    if (contour := _followed(equation, _corners(region))) is None:
        return None
    roots, tiny = np.empty(0, dtype=complex), 0.0 if region.least else 1e-2 * min(region.radius, -region.edge)
    for count in STARTS:
        if _number_of(roots) >= contour.inside or count * equation.size**2 > MOST_ENTRIES:
            break
        found = np.append(roots, _polished(equation, _starts(equation, region, contour, count), region, tiny))
        roots = _distinct(found, SAME, tiny)
        if _number_of(roots) != contour.inside and len(roots):
            clusters = _distinct(roots, CLUSTER, tiny)
            repeated = np.repeat(clusters, _multiplicities(equation, clusters, tiny))
            roots = repeated if _number_of(repeated) == contour.inside else roots
    return roots if _number_of(roots) == contour.inside else None


def some_roots(equation: Characteristic, least: float) -> Complexes:
    """Those right of 0 that a few starts lead to, where there are too many to count."""
    if not equation.longest:
        return np.empty(0, dtype=complex)
    starts = np.append((0.05 + 1j * np.arange(STARTS[1])) / equation.longest, equation.undelayed_roots())
    return _distinct(_polished(equation, starts.astype(complex), Region(0.0, math.inf, least), 0.0), SAME, 0.0)


def _number_of(roots: Complexes) -> int:
    return len(roots) + int((roots.imag > 0).sum())


def _corners(region: Region) -> Complexes:
    """Of the upper half of the border, against the clock."""
    edge, radius, least = max(region.edge, -region.radius), region.radius, region.least
    height = math.sqrt(radius**2 - edge**2)
    parts = [radius * np.exp(1j * np.linspace(0, math.atan2(height, edge), 8, endpoint=False))]
    if height > -edge / 4:
        parts.append(edge + 1j * _falling(height, -edge / 4, 1.4))
    parts.append(np.array([edge + 1j * height] * (0 < height <= -edge / 4) + [edge + 0j]))
    if least:
        parts += [-_falling(-edge, least, 2.0)[1:] + 0j, least * np.exp(1j * np.linspace(math.pi, 0, 7)[1:])]
    return np.concatenate(parts)


def _falling(first: float, last: float, ratio: float) -> Floats:
    return np.geomspace(first, last, 2 + int(abs(math.log(first) - math.log(last)) / math.log(ratio)))


def _logarithms(equation: Characteristic, s: Complexes) -> Complexes:
    """[3, s]: that of the determinant, its slope, and the share of the lags in that. NaN at a root."""
    found = np.full((3, len(s)), np.nan, dtype=complex)
    for part in np.array_split(np.arange(len(s)), 1 + len(s) * equation.size**2 // AT_ONCE):
        matrix, slope, turning = equation.at(s[part])
        sign, size = np.linalg.slogdet(matrix)
        inverse = np.linalg.inv(matrix[regular := np.isfinite(size)])
        traces = (np.einsum("sij,sji->s", inverse, one[regular]) for one in (slope, turning))
        found[:, part[regular]] = (size + np.log(sign))[regular], *traces
    return found


def _followed(equation: Characteristic, places: Complexes) -> _Contour | None:
    """Each side is halved until the slopes at its ends foretell the change of the logarithm along it."""
    found = _logarithms(equation, places)
    for _ in range(MOST_HALVINGS):
        (logarithms, slopes, turning), sides = found, np.diff(places)
        foretold = sides * (slopes[1:] + slopes[:-1]) / 2
        missed = np.diff(logarithms) - foretold
        missed -= 2j * np.pi * np.round(missed.imag / (2 * np.pi))
        bends = np.maximum(np.abs(np.diff(slopes)), np.maximum(np.abs(turning[1:]), np.abs(turning[:-1])))
        coarse = np.flatnonzero((np.abs(missed) > 0.2) | (bends * np.abs(sides) > 1))
        if np.isnan(found).any() or len(places) + len(coarse) > min(MOST_PLACES, MOST_ENTRIES / equation.size**2):
            break
        if not len(coarse):
            return _Contour(places, slopes, round((foretold + missed).imag.sum() / np.pi))
        middles = places[coarse] + sides[coarse] / 2
        places, found = (
            np.insert(places, coarse + 1, middles),
            np.insert(found, coarse + 1, _logarithms(equation, middles), 1),
        )
    return None


def _starts(equation: Characteristic, region: Region, contour: _Contour, count: int) -> Complexes:
    """Where the border comes near to a root, where the roots are without lags, and on a grid."""
    nearness = np.abs(contour.slopes * contour.places)
    peaks = np.flatnonzero(np.diff(np.sign(np.diff(nearness, prepend=0, append=0))) < 0)
    near = contour.places[peaks[np.argsort(-nearness[peaks])][:count]]
    heights = contour.places.imag[:: 1 + len(contour.places) // count]
    radii = np.geomspace(region.least or 1e-3 * min(-region.edge, region.radius), region.radius, count // 4)
    grid = np.outer(radii, np.exp(0.25j * np.pi * np.arange(4))).ravel()
    starts = np.concatenate([near, equation.undelayed_roots(), 1j * heights, grid])
    return np.asarray(starts.real + 1j * np.maximum(np.abs(starts.imag), 1e-3 * np.abs(starts.real)))


def _polished(equation: Characteristic, starts: Complexes, region: Region, tiny: float) -> Complexes:
    """The roots in the region that they lead to. Newton's steps are taken in the lowest power of s."""
    roots, steps, order = starts.copy(), np.full(len(starts), np.inf), equation.lowest_order
    active = np.flatnonzero(np.abs(roots) >= region.least)
    for _ in range(MOST_ITERATIONS):
        if not len(active):
            break
        s = np.maximum(roots[active].real, region.edge) + 1j * np.abs(roots[active].imag)
        parts = np.array_split(s, 1 + len(s) * equation.size**2 // AT_ONCE)
        step = np.concatenate([_newton_steps(equation, part) for part in parts])
        if order < 1:
            power = np.log(s) + np.log(1 - order * step / s) / order
            moved = np.exp(power.real + 1j * np.clip(power.imag, -np.pi, np.pi))
        else:
            moved = s - step
        is_stuck = np.abs(moved - roots[active]) < 1e-2 * np.abs(step)  # against the edge or the cut
        roots[active], steps[active] = moved, np.abs(step) / (np.abs(s) + tiny)
        is_near = (np.abs(moved) < 4 * region.radius) & (np.abs(moved) >= region.least / 4)
        active = active[(steps[active] > 1e6 * EPSILON) & is_near & ~is_stuck]
    roots = roots[np.argsort(steps)][: (steps < CLUSTER / 10).sum()]
    roots = roots.real + 1j * np.where(np.abs(roots.imag) < SAME * (np.abs(roots) + tiny), 0.0, np.abs(roots.imag))
    return np.asarray(roots[(roots.real > region.edge) & (np.abs(roots) >= region.least)])


def _newton_steps(equation: Characteristic, s: Complexes) -> Complexes:
    matrix, slope, _ = equation.at(s)
    regular = np.isfinite(np.linalg.slogdet(slope).logabsdet) & np.isfinite(matrix).all(axis=(1, 2))
    steps = np.full(len(s), np.nan, dtype=complex)
    steps[regular] = least_eigenvalues(matrix[regular], slope[regular])
    return steps


def _distinct(roots: Complexes, share: float, tiny: float) -> Complexes:
    kept = []
    while len(roots):
        kept.append(roots[0])
        roots = roots[np.abs(roots - roots[0]) > share * (abs(roots[0]) + tiny)]
    return np.array(kept, dtype=complex)


def _multiplicities(equation: Characteristic, roots: Complexes, tiny: float) -> list[int]:
    """By the turns round each."""
    circles = np.outer(CLUSTER * (np.abs(roots) + tiny), np.exp(2j * np.pi * np.arange(8) / 8))
    slopes = _logarithms(equation, (roots[:, None] + circles).ravel())[1].reshape(circles.shape)
    return list(np.clip(np.nan_to_num((slopes * circles).mean(axis=1).real, nan=1).round(), 1, 1000).astype(int))
