"""The regions into which the curves cut a stability chart, and the equilibria that are stable in each."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from lagwave.analysis.bifurcation.bifurcation import Axis, searched
from lagwave.model.evaluation import Floats
from lagwave.model.model import Varied
from lagwave.solvers.steady.criterion import modes_of
from lagwave.solvers.steady.equations import Equations, at_points
from lagwave.solvers.steady.equilibria import Search
from lagwave.solvers.steady.flows import infected_states
from lagwave.study.plan import Document

GAP = 1e-3  # of the chart's side: curves are this thick, so that those which end on each other leave no leak
CHECKS = 4  # further places in each region, at which the same must be stable
MOST_REGIONS = 60


def regions(equations: Equations, axes: Sequence[Axis], curves: Sequence[Document]) -> list[Document]:
    """One that lies inside another's outline comes after it."""
    import shapely

    low, high = np.array([axis.span[:2] for axis in axes]).T
    square, borders = shapely.box(0, 0, 1, 1), [piece for curve in curves for piece in _borders(curve, low, high)]
    parts = shapely.get_parts(square.difference(shapely.MultiLineString(borders).buffer(GAP)))
    parts = sorted((part for part in parts if not part.buffer(-GAP).is_empty), key=lambda part: -part.area)
    found = []
    for part in sorted(parts[:MOST_REGIONS], key=lambda part: -shapely.Polygon(part.exterior).area):
        places = low + (high - low) * _inside(part)
        varied = {axis.key: values for axis, values in zip(axes, places.T, strict=True)}
        first, *others = (
            _stable(equations, at_points(varied, np.array([index])), search)
            for index, search in enumerate(searched(equations, varied))
        )
        grown = shapely.get_parts(shapely.Polygon(part.exterior).buffer(GAP, join_style="mitre", mitre_limit=2))
        whole = grown[shapely.area(grown).argmax()].simplify(GAP / 20)
        outline = low + (high - low) * np.clip(whole.exterior.coords, 0, 1)
        found.append(
            {
                "parameters": {axis.name: value for axis, value in zip(axes, places[0].tolist(), strict=True)},
                "stable": first if all(_kinds(first) == _kinds(other) for other in others) else None,
                "outline": {axis.name: values for axis, values in zip(axes, outline.T.tolist(), strict=True)},
            }
        )
    return found


def _borders(curve: Document, low: Floats, high: Floats) -> Iterator[Floats]:
    """The steps of a curve that change what is stable, in the unit square."""
    places = (np.array(list(curve["parameters"].values())).T - low) / (high - low)
    for index, ends in enumerate(pairwise(curve["changes_stability"])):
        if ends != (False, False):
            yield places[index : index + 2]


def _inside(part: Any) -> Floats:
    """The place that is furthest from its border, and others that lie far apart and well inside."""
    import shapely

    radius = shapely.maximum_inscribed_circle(part, GAP / 2)
    places = [np.array(radius.coords[0])]
    rim = shapely.get_coordinates(part.buffer(-min(radius.length / 2, 30 * GAP)))
    for _ in range(CHECKS):
        places.append(rim[np.linalg.norm(rim[:, None] - places, axis=2).min(axis=1).argmax()])
    return np.array(places)


def _stable(equations: Equations, point: Varied, search: Search) -> list[Document] | None:
    system, verdicts = equations.model.system, [modes_of(equations, point, at, 1).stable for at in search.equilibria]
    if None in verdicts:
        return None
    infected = infected_states(system) & equations.live
    states = (
        equations.with_sinks(point, at.x[None])[0]
        for at, is_so in zip(search.equilibria, verdicts, strict=True)
        if is_so
    )
    return [
        {
            "state": dict(zip(system.states.declared, x.tolist(), strict=True)),
            "free": not x[infected].any() if system.new_infections else None,
        }
        for x in states
    ]


def _kinds(stable: list[Document] | None) -> list[list[bool]] | None:
    """Which states are 0 in each."""
    return None if stable is None else sorted([value == 0 for value in one["state"].values()] for one in stable)
