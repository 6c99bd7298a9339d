"""A scheme whose maps change with the width: for states of different orders, or that hold a share of their slopes."""

from lagwave.solvers.collocation.records import Memory
from lagwave.solvers.collocation.scheme import ERROR_PROBES, RADAU_NODES, Scheme
from lagwave.solvers.collocation.squares import copy_rows, invert
from lagwave.solvers.lanes.across import combined
from lagwave.solvers.lanes.arrays import address, load, store
from lagwave.solvers.lanes.compiling import routine
from lagwave.solvers.lanes.vectors import spread
from lagwave.solvers.layout import LANES

LEAST_SHARE = 1e-100  # keeps the map of a state that cannot jump regular


@routine
def fit_scheme(memory: Memory, scheme: Scheme, h: float) -> None:
    """The maps are in units of the width to the scheme's order. An h of 0 is for a jump, whose unit is 1."""
    operators, unit, room = memory.operators, h**scheme.order if h else 1.0, memory.scratch[:LANES]
    for kind, order in enumerate(operators.orders):
        share = operators.shares[kind] / unit if h else max(operators.shares[kind], LEAST_SHARE)
        gain, integration = operators.gains[kind] * h**order / unit, scheme.integration[kind]
        scheme.gains[kind] = share + gain
        for node in range(RADAU_NODES):
            store(integration, node, share * load(memory.values, node) + gain * load(memory.integrals, (kind, node)))
            memory.to_spare_lane[kind, node], integration[node, RADAU_NODES] = integration[node, RADAU_NODES], 0.0
        copy_rows(integration, room)
        invert(room, scheme.differentiation[kind], RADAU_NODES)
        for node in range(RADAU_NODES):
            slopes = spread(0.0)
            for other in range(RADAU_NODES):
                slopes += scheme.differentiation[kind, node, other] * load(memory.at_probes, other)
            store(scheme.probe_slopes, (kind, node), slopes)
        for probe in range(ERROR_PROBES):
            store(
                scheme.error_shapes, (kind, probe), combined(address(integration, 0), address(memory.residuals, probe))
            )
