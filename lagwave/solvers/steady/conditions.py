"""The equations of a bifurcation in two parameters: an equilibrium, at which a determinant is 0.

A place is the live states, the frequency, and the two parameters. The determinant is that of the one block of states
whose root is on the border, so that the other blocks' roots may cross it freely.
"""

from collections.abc import Callable

import numpy as np

from lagwave.model.derivative import operators
from lagwave.model.evaluation import Floats
from lagwave.model.model import Input, Varied
from lagwave.solvers.steady.equations import Equations
from lagwave.solvers.steady.field import Flags, Indices, initial_states, some
from lagwave.solvers.steady.flows import infected_states
from lagwave.solvers.steady.reproduction import reproduction
from lagwave.solvers.steady.roots import blocks
from lagwave.solvers.steady.scales import SMALL, Range
from lagwave.solvers.steady.transforms import Complexes

OMEGA = -3
DIFFERENCE = 1e-5  # of the second order
ASIDE, FLAT = 0.01, 1e-7


class Conditions:
    """Of the curve through one place. Where branches `cross`, the states alone leave it open which one is meant."""

    def __init__(
        self, equations: Equations, spans: dict[Input, Range], place: Floats, cross: bool, isolated: bool
    ) -> None:
        self.equations, self._keys, self.spans = equations, list(spans), list(spans.values())
        self._is_hopf, self._sizes = bool(place[OMEGA]), np.maximum(np.abs(place[:OMEGA]), equations.sizes)
        # Those that are measured by their own size, and so never reach 0.
        self.positive = np.append(equations.populations & (place[:OMEGA] > 0), [True, False, False])
        self.moving = self._moving(place)
        self._rows, self._level = self._square_rows(place), 0.0
        self._block = self._critical_block(place)
        self._crosses = cross and bool(self.moving[self._block].all())
        self._column = int(np.abs(np.linalg.svd(self._matrices(place[None], self._block)[0])[2][-1]).argmax())
        self._lines = np.empty((0, len(equations.sizes))) if isolated else self._free_directions(place)

    @property
    def freedom(self) -> int:
        return len(self._lines)

    def varied(self, places: Floats) -> Varied:
        return dict(zip(self._keys, places[:, -2:].T, strict=True))

    def units(self, place: Floats) -> Floats:
        least = np.append(SMALL * self._sizes, [0.0, *map(Range.unit, self.spans, place[-2:])])
        sizes = np.append(np.abs(place[:-2]), [0.0, 0.0])
        return np.where(self.positive & (sizes > 0), sizes, np.maximum(np.maximum(sizes, least), 1e-300))

    def phases(self, place: Floats) -> Floats:
        """By which each lag turns the wave. Those of neighbouring Hopf curves differ by 2π."""
        equations, parameters = self.equations, self.equations.model.values(self.varied(place[None])).parameters
        return np.asarray(place[OMEGA] * equations.field.delays(parameters, 1, equations.whole(place[None, :OMEGA]))[0])

    def linearised(self, place: Floats) -> tuple[Floats, Floats, Floats]:
        """The residuals and their slopes by the moving parts, in units, with the unit of each residual."""
        aside = (place + ASIDE * self._inward(place) * self.moving)[None]
        self._level = float(np.nan_to_num(np.linalg.slogdet(self._matrices(aside, self._block)[0])[1], neginf=0.0))
        values, slopes = self._sloped(self.at, place)
        bounds, scales = self.equations.at(self.varied(aside), aside[:, :OMEGA]).bounds[0], np.abs(slopes).sum(axis=1)
        scales[: len(bounds)] += bounds
        scales[scales == 0] = 1.0
        return values / scales, slopes / scales[:, None], scales

    def at(self, places: Floats) -> Floats:
        """[place, equation]"""
        found, matrices = self._rates(places), self._matrices(places, self._block)
        parts = [found, *_parts(self._determinants(matrices))]
        for parameter in (-2, -1) if self._crosses else ():  # neither parameter moves the rates off their range
            step, changed = DIFFERENCE * self._inward(places[0]) * np.eye(places.shape[1])[parameter], matrices.copy()
            near, far = (self._rates(places + times * step) - found for times in (1, 2))
            changed[:, :, self._column] = ((2 * near - far / 2) / step[parameter])[:, self._rows[self._block]]
            parts.append(self._determinants(changed).real)
        if self.freedom:
            parts.append((places[:, :OMEGA] - self._anchors(places)) @ self._lines.T)
        return np.column_stack(parts)

    def _rates(self, places: Floats) -> Floats:
        return self.equations.at(self.varied(places), places[:, :OMEGA]).values

    def _determinants(self, matrices: Complexes) -> Complexes:
        signs, logarithms = np.linalg.slogdet(matrices)
        return np.asarray(signs * np.exp(logarithms - self._level))

    def _inward(self, place: Floats) -> Floats:
        middles = np.array([(span.low + span.high) / 2 for span in self.spans])
        moves = self.units(place)
        # A parameter near an end at 0 may be a divisor, as a carrying capacity is.
        shorter = np.where([0 in span[:2] for span in self.spans], 100 * np.abs(place[-2:]) + 1e-3 * moves[-2:], np.inf)
        moves[-2:] = np.minimum(moves[-2:], shorter) * np.where(place[-2:] < middles, 1, -1)
        return moves

    def _sloped(self, function: Callable[[Floats], Floats], place: Floats) -> tuple[Floats, Floats]:
        steps = np.diag(DIFFERENCE * self._inward(place))[self.moving]
        values = function(place + np.vstack([0 * place, steps, 2 * steps]))
        near, far = np.split(values[1:] - values[0], 2)
        return values[0], (2 * near - far / 2).T / (steps / self.units(place)).sum(axis=1)

    def _matrices(self, places: Floats, block: Indices) -> Complexes:
        """The characteristic ones at a Hopf point, and else the Jacobians of a square system."""
        equations, varied, x = self.equations, self.varied(places), places[:, :OMEGA]
        if not self._is_hopf:
            return np.asarray(equations.at(varied, x).jacobian[:, self._rows[block]][:, :, block])
        field, system, own = equations.field, equations.model.system, np.flatnonzero(equations.live)[block]
        parameters, whole, s = equations.model.values(varied).parameters, equations.whole(x), 1j * places[:, [OMEGA]]
        delays = field.delays(parameters, len(x), whole)
        factors = np.exp(-s * delays)
        for index in range(len(x)) if system.integrands else ():
            lags = field.transforms(some(parameters, np.array([index])), delays[index])
            factors[index] = [lag.at(s[index])[0][0] for lag in lags]
        slopes = field.jacobians(field.at(parameters, whole).entries)[:, :, own][:, :, :, own]
        orders, shares, gains = operators(system.derivative, system.orders.at(parameters, len(x))[:, own])
        weights = (shares * s**orders + gains) / system.orders.normalizations_at(parameters, len(x))[:, own]
        rates = np.einsum("pg,pgij->pij", factors, slopes)
        return np.asarray((s**orders)[:, :, None] * np.eye(len(own)) - weights[:, :, None] * rates)

    def _moving(self, place: Floats) -> Flags:
        """A state stays at 0 if it is there, and nothing that moves would change that."""
        moving, shares = np.append(place[:-2] != 0, [True, True]), ASIDE / (1 + np.sqrt(np.arange(len(place))))
        for _ in range(len(place)):
            changing = self._rates((place + shares * self._inward(place) * moving)[None])[0, : len(place) - 3] != 0
            if not (changing & ~moving[:OMEGA]).any():
                break
            moving[:OMEGA] |= changing
        return moving

    def _square_rows(self, place: Floats) -> Indices:
        """Each total takes the place of a rate that it makes redundant."""
        from scipy.linalg import qr

        weights, rows = self.equations.totals.weights[:, self.equations.live], np.arange(len(place) - 3)
        if len(weights):
            pivots = qr(weights * (np.abs(place[:OMEGA]) + 1e-9 * self._sizes), pivoting=True)[2]
            rows[pivots[: len(weights)]] = len(rows) + np.arange(len(weights))
        return rows

    def _critical_block(self, place: Floats) -> Indices:
        """The one whose determinant grows most on a small move away."""
        every = np.arange(len(place) - 3)
        beside = place + ASIDE / 10 * self._inward(place) * self.moving / (1 + np.sqrt(np.arange(len(place))))
        matrices = self._matrices(np.array([place, beside]), every)
        found = [own[1][0] for own in blocks((matrices != 0).any(axis=0).tobytes())]
        growths = [np.diff(np.linalg.slogdet(matrices[:, own][:, :, own]).logabsdet)[0] for own in found]
        return np.asarray(found[int(np.argmax(np.nan_to_num(growths, nan=-1.0)))])

    def _free_directions(self, place: Floats) -> Floats:
        """Those of a line or a plane of equilibria."""
        moving, units = self.moving[:OMEGA], self.units(place)[:OMEGA]
        jacobian = self.equations.at(self.varied(place[None]), place[None, :OMEGA]).scaled(units)[1][0]
        _, singular, directions = np.linalg.svd(jacobian[:, moving], full_matrices=False)
        lines = np.zeros(((singular < FLAT).sum(), len(units)))
        lines[:, moving] = directions[singular < FLAT] / units[moving]
        return lines

    def _anchors(self, places: Floats) -> Floats:
        """The member of such a family that stands for it: the free state, or else the nearest to the initial one."""
        equations, varied, model = self.equations, self.varied(places), self.equations.model
        infected = infected_states(model.system)[equations.live]
        if infected.any() and not self.moving[:OMEGA][infected].any():
            return reproduction(model, varied, equations.checkpoint).free_states[:, equations.live]
        return initial_states(model.values(varied), len(places))[:, equations.live]


def _parts(values: Complexes) -> list[Floats]:
    return [values.real, values.imag] if np.iscomplexobj(values) else [values.real]
