"""One orbit of a branch, solved on a mesh and on that mesh halved. Their difference is its error."""

from typing import NamedTuple

import numpy as np

from lagwave.model.evaluation import Floats
from lagwave.solvers.periodic.equations import Collocation, Solved
from lagwave.solvers.periodic.mesh import DEGREE, Mesh
from lagwave.solvers.periodic.multipliers import OVERFLOW, Multipliers, multipliers
from lagwave.solvers.periodic.orbit import LOG_PERIOD, PARAMETER, Orbit

TOLERANCE = 5e-7  # of the coarser mesh. The finer one is returned
FEWEST_INTERVALS, MOST_INTERVALS, MOST_UNKNOWNS = 4, 400, 40_000
ATTEMPTS = 6
RESOLVED = 4.0  # of a mode that is not damped: its exponent times an interval. Collocation would damp a faster one
DAMPED = 5.0  # the same limit, for a mode that is damped, where the multipliers depend on how much
STEEP = 4.0  # a state that falls by this factor, and cannot pass 0, is held as its logarithm
RANKS, SMALL, AGREED = 100, 0.01, 1e-4


class Check(NamedTuple):
    """What one mesh says of stability."""

    multipliers: Multipliers
    slope: float  # of the parameter along the branch, in its unit

    @property
    def growth(self) -> Floats:
        """The logarithms of the largest multipliers' sizes. Any that is small counts as SMALL."""
        sizes = np.abs(self.multipliers.values[:RANKS])
        return np.log(np.maximum(np.append(sizes, np.zeros(RANKS - len(sizes))), SMALL))

    @property
    def unstable(self) -> int:
        return int((self.growth > 0).sum())


class Station(NamedTuple):
    orbit: Orbit  # on the finer mesh
    onward: Orbit  # on the mesh for the next step
    extremes: Floats  # [2, state]
    error: float  # relative: in the states, the period and the parameter
    fine: Check
    coarse: Check
    shortest_lag: float

    @property
    def doubt(self) -> Floats:
        """About each growth."""
        _, trivial, size = self.fine.multipliers
        growth = self.fine.growth
        return np.asarray(np.abs(growth - self.coarse.growth) + (3 * trivial + 1e-12 * size) / np.exp(growth) + 1e-9)

    @property
    def stable(self) -> bool | None:
        fine, coarse = self.fine.growth[0], self.coarse.growth[0]
        if min(fine, coarse) - 2 * abs(fine - coarse) > max(3, np.log(1e-5 * self.fine.multipliers.size)):
            return False  # it need not be known well
        return bool(fine < 0) if abs(np.expm1(fine)) > self.doubt[0] * np.exp(fine) else None

    @property
    def multiplier(self) -> float:
        """The size of the largest, or NaN where the meshes disagree."""
        fine, coarse = (np.abs(check.multipliers.values[:1]).sum() for check in (self.fine, self.coarse))
        is_known = abs(fine - coarse) + self.fine.multipliers.trivial < 1e-4 * max(fine, 1) and fine < OVERFLOW
        return float(fine) if is_known else np.nan

    @property
    def heading(self) -> int:
        """Whether the parameter rises or falls. It is 0 where that is in doubt."""
        slope = self.fine.slope
        return int(np.sign(slope)) if abs(slope) > 2 * abs(slope - self.coarse.slope) + 1e-10 else 0


def station(equations: Collocation, guess: Orbit, reach: float = np.inf, fixed: bool = False) -> Station | None:
    """None unless there is an orbit within reach. The mesh is refined until the error is small and stability clear."""
    found, doublings = None, 0
    for attempt in range(ATTEMPTS):
        coarse = equations.solve(guess, fixed)
        if not coarse or (not attempt and distance(equations, guess, coarse.orbit) > reach):
            break
        if not (fine := equations.solve(start := coarse.orbit.on(guess.mesh.halved()), fixed)):
            break
        error = _error(equations, start, fine.orbit)
        onward = _adapted(equations, fine, error)
        if found and error > TOLERANCE and error > found.error:
            return found
        is_last = attempt == ATTEMPTS - 1 or len(guess.mesh) >= _most_intervals(guess)
        checks = _checks(equations, fine, coarse)
        extremes = fine.orbit.states(fine.orbit.extremes())
        found = Station(fine.orbit, onward, extremes, error, *checks, fine.variational.lags.min(initial=0.0))
        is_clear = found.stable is not None or doublings or found.doubt[0] < 1e-6
        if is_last or (error <= TOLERANCE and is_clear):
            break
        guess, doublings = (onward, doublings) if error > TOLERANCE else (fine.orbit, 1)
    return found


def distance(equations: Collocation, orbit: Orbit, other: Orbit) -> float:
    """On one mesh."""
    return float(np.sqrt((other.place - orbit.place) ** 2 @ equations.metric(orbit)))


def parameter_size(equations: Collocation, orbit: Orbit) -> float:
    """What its error is measured by. Near 0 that is a share of the range."""
    return abs(orbit.parameter) + 1e-2 * equations.span.unit(orbit.parameter)


def _checks(equations: Collocation, fine: Solved, coarse: Solved) -> tuple[Check, Check]:
    """A long interval damps a fast mode too little. Where that may make an orbit seem unstable, it is split."""
    first, second = _check(equations, fine), _check(equations, coarse)
    is_settled = abs(first.growth[0] - second.growth[0]) < AGREED and first.multipliers.size < OVERFLOW
    if is_settled or first.growth[0] <= np.log(SMALL):
        return first, second
    mesh, speeds = coarse.orbit.mesh, np.abs(np.linalg.eigvals(coarse.variational.present)).max(axis=1)
    parts, most = speeds * mesh.widths / DAMPED, MOST_UNKNOWNS / (2 * DEGREE * len(fine.orbit.logs)) - len(mesh)
    if parts.max() <= 1 or most < len(mesh):
        return first, second
    mesh = mesh.split(1 + (parts * min(most / parts.sum(), 1)).astype(np.intp))
    finer, coarser = (equations.solve(fine.orbit.on(one)) for one in (mesh.halved(), mesh))
    return (_check(equations, finer), _check(equations, coarser)) if finer and coarser else (first, second)


def _check(equations: Collocation, solved: Solved) -> Check:
    slope = solved.orbit.way[PARAMETER] / equations.span.unit(solved.orbit.parameter)
    return Check(multipliers(solved.variational, len(equations.rates.totals)), float(slope))


def _error(equations: Collocation, coarse: Orbit, fine: Orbit) -> float:
    gaps, units = np.abs(fine.place - coarse.place), equations.units(fine)
    units[PARAMETER] = parameter_size(equations, fine)
    fine.by_node(units)[:, fine.logs] = 1.0
    return float(max((gaps / units)[:LOG_PERIOD].max(), *(gaps / units)[LOG_PERIOD:]))


def _most_intervals(orbit: Orbit) -> int:
    return min(MOST_INTERVALS, MOST_UNKNOWNS // (2 * DEGREE * len(orbit.logs)))


def _adapted(equations: Collocation, fine: Solved, error: float) -> Orbit:
    orbit, exponents = _with_logs(equations, fine.orbit), np.linalg.eigvals(fine.variational.present)
    count = len(orbit.mesh) / 2 * np.clip((5 * error / TOLERANCE) ** (1 / DEGREE), 0.8, 2)
    least = np.where(exponents.real > -5, np.abs(exponents), 0.0).max(axis=1) * orbit.mesh.widths / RESOLVED
    values = orbit.values / np.where(orbit.logs, 1.0, equations.units(orbit)[: len(orbit.logs)])
    mesh: Mesh = orbit.mesh.adapted(values, max(count, FEWEST_INTERVALS), least, _most_intervals(orbit))
    moved = orbit.on(mesh)
    return moved._replace(way=moved.way / np.sqrt(moved.way**2 @ equations.metric(moved)))


def _with_logs(equations: Collocation, orbit: Orbit) -> Orbit:
    states = orbit.states(orbit.values)
    logs = (states.min(axis=0) > 0) & (states.max(axis=0) > STEEP * states.min(axis=0))
    return orbit.with_logs(equations.rates.staying_positive(orbit, logs) if logs.any() else logs)
