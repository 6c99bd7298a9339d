"""The other branches through a place where branches cross."""

from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

import numpy as np

from lagwave.model.evaluation import Floats
from lagwave.solvers.steady.continuation import Tracer

# A branch may leave at a tangent as flat as p = x^10, so it is followed until its parameter has clearly moved.
SIDE_STEPS = 1e-4 * 2.0 ** np.arange(48)
CLEAR = 1e-7
FIRM = 1e-7  # where several roots cross, a whole surface nearly solves the equations nearby
MOST_SIDES = 6


class Arms(NamedTuple):
    """A place on each side of the crossing, where there is one. The first is where empty states fill."""

    first: Floats
    second: Floats | None


def other_branches(tracer: Tracer, place: Floats, chord: Floats, empty: Floats, count: int) -> list[Arms]:
    """`count` roots are 0 there. The branch in hand goes along `chord`, and keeps the `empty` states at 0."""
    found = []
    for side in _sides(tracer, place, chord, count):
        side[(empty > 0) & (np.abs(side) < 1e-7)] = 0.0
        side *= np.sign(side @ empty or side[np.argmax(np.abs(side[:-1]))]) * tracer.units(place)
        first, second = (_leave(tracer, place, way * side, FIRM * (count > 1)) for way in (1, -1))
        if first is not None:
            found.append(Arms(first, second))
    return found


def _sides(tracer: Tracer, place: Floats, chord: Floats, count: int) -> Iterator[Floats]:
    """Square to the branch in hand, in units. Several roots cross by symmetry, which single states and pairs show."""
    flat = tracer.flat_directions(place, count + 1)
    kernel = np.linalg.svd((flat @ (chord / tracer.units(place)))[None])[2][1:] @ flat
    if count == 1:
        yield kernel[0]
        return
    units = tracer.units(place)
    basis = np.linalg.qr((kernel * units).T)[0]
    axes = [axis for axis in (basis @ basis.T)[:-1] if np.linalg.norm(axis) > 1e-6][:MOST_SIDES]
    for side in (*axes, *(first - second for first, second in combinations(axes[:4], 2))):
        if np.linalg.norm(side) > 1e-6:
            yield side / units / np.linalg.norm(side / units)


def _leave(tracer: Tracer, place: Floats, side: Floats, firm: float) -> Floats | None:
    heading, unit = side, tracer.units(place)[-1]
    for step in SIDE_STEPS:
        tracer.equations.checkpoint()
        if corrected := tracer.correct(place + step * heading, side, 0):
            if abs(corrected[0][-1] - place[-1]) > CLEAR * unit and tracer.firmness(corrected[0]) > firm:
                return corrected[0]
            heading = (corrected[0] - place) / step
        elif step > 1:
            break
    return None
