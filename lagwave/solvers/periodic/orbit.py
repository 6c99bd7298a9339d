"""An orbit on a mesh, with a direction along its branch."""

from typing import NamedTuple

import numpy as np

from lagwave.model.evaluation import Floats
from lagwave.solvers.periodic.mesh import Mesh
from lagwave.solvers.steady.field import Flags

LOG_PERIOD, PARAMETER = -2, -1


class Orbit(NamedTuple):
    mesh: Mesh
    logs: Flags  # the states that are held as their logarithms, since they fall by orders of magnitude
    place: Floats  # the values by node and state, the logarithm of the period, and the parameter
    way: Floats  # the same, of a direction

    @property
    def values(self) -> Floats:
        return self.by_node(self.place)

    @property
    def period(self) -> float:
        return float(np.exp(self.place[LOG_PERIOD]))

    @property
    def parameter(self) -> float:
        return float(self.place[PARAMETER])

    def by_node(self, vector: Floats) -> Floats:
        return vector[:LOG_PERIOD].reshape(-1, len(self.logs))

    def states(self, values: Floats) -> Floats:
        return np.where(self.logs, np.exp(values), values)

    def gains(self, states: Floats) -> Floats:
        """How much they change with their values."""
        return np.where(self.logs, states, 1.0)

    def extremes(self) -> Floats:
        """The lowest and the highest value of each state."""
        both = self.mesh.highest(np.hstack([-self.values, self.values])).reshape(2, -1)
        return np.asarray(both * [[-1], [1]])

    def advanced(self, length: float) -> "Orbit":
        return self._replace(place=self.place + length * self.way)

    def on(self, mesh: Mesh) -> "Orbit":
        both = self.mesh.stencil(mesh.times).read(np.hstack([self.values, self.by_node(self.way)]))[0]
        return self._with(*np.hsplit(both, 2))._replace(mesh=mesh)

    def with_logs(self, logs: Flags) -> "Orbit":
        states = self.states(self.values)
        changes = self.by_node(self.way) * self.gains(states)
        values = np.where(logs == self.logs, self.values, np.where(logs, np.log(states), states))
        return self._with(values, np.where(logs, changes / states, changes))._replace(logs=logs)

    def _with(self, values: Floats, changes: Floats) -> "Orbit":
        place, way = np.append(values, self.place[LOG_PERIOD:]), np.append(changes, self.way[LOG_PERIOD:])
        return self._replace(place=place, way=way)
