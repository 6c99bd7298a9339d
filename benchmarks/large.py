"""Models of the size that people publish, from their SBML on one core, beside libroadrunner."""

import json
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

import numpy as np
import roadrunner

from benchmarks import networks
from benchmarks.tables import best_in_turns, compared, comparison_header, header, row
from lagwave.model.building import build_system
from lagwave.model.evaluation import Floats
from lagwave.model.sbml.reading import imported
from lagwave.solvers.compiler import machine_code
from tests.scenarios import solve, sweep

Document = dict[str, Any]
PEER = "libroadrunner"
PEER_RTOL = 1e-10
FEW_STATES = 30
SWEPT = 1000
EXPECTED_AT = {"end": 100, "points": 101}


class Published(NamedTuple):
    name: str
    sbml: str
    time: Document
    expected: dict[str, Floats] | None = None

    @property
    def scenario(self) -> Document:
        return {"model": {"sbml": self.sbml}, "time": self.time}


def unseen(scenario: Document) -> Document:
    """Solves it as a model that this process has not met. Every other cache goes by the system."""
    for cached in (imported._read, build_system, machine_code.of_text):
        cached.cache_clear()
    return dict(solve(**scenario))


def _loaded(sbml: str) -> Any:
    roadrunner.Config.setValue(roadrunner.Config.LOADSBMLOPTIONS_RECOMPILE, True)
    runner = roadrunner.RoadRunner(sbml)
    runner.integrator.relative_tolerance = PEER_RTOL
    return runner


def _by_peer(model: Published) -> dict[str, Floats]:
    table = _loaded(model.sbml).simulate(0, model.time["end"], model.time["points"])
    return {name.strip("[]"): np.array(table[name]) for name in table.colnames[1:]}


def _in_folder(folder: Path) -> Iterator[Published]:
    for path in sorted(folder.glob("*/model.xml")):
        sbml, expected = path.read_text(), json.loads(path.with_name("expected.json").read_text())
        # An id that is also a function's name may be listed with an underscore after it.
        by_id = {name if f'"{name}"' in sbml else name.removesuffix("_"): values for name, values in expected.items()}
        yield Published(path.parent.name, sbml, EXPECTED_AT, by_id)


def _made() -> Iterator[Published]:
    for layers in (1, 2, 3, 4, 5, 7, 10, 14, 20, 40, 80):
        network = networks.cascade(layers, seed=layers)
        yield Published(f"A cascade of {len(network.initial)} states", network.sbml(), network.scenario()["time"])


def _distance(model: Published) -> tuple[float, str]:
    """The largest of any state, beside that state's own size."""
    result, expected = unseen(model.scenario), model.expected or _by_peer(model)
    sizes = {name: max(np.abs(expected[name]).max(), abs(result["peaks"][name]["value"]), 1e-300) for name in expected}
    return max((float(np.abs(result["series"][name] - expected[name]).max() / sizes[name]), name) for name in expected)


def simulations(models: list[Published]) -> None:
    turns = (best_in_turns(partial(unseen, model.scenario), partial(_by_peer, model), rounds=3) for model in models)
    ratios = [ours / theirs for ours, theirs in turns]
    sizes = [len(model.expected or _by_peer(model)) for model in models]
    header(f"{len(models)} models", "Measured")
    row("Median time from the document to the result", f"{median(ratios):.2g} × {PEER}'s")
    for few, label in ((True, f"below {FEW_STATES} states"), (False, f"from {FEW_STATES} states on")):
        own = [ratio for ratio, size in zip(ratios, sizes, strict=True) if (size < FEW_STATES) == few]
        if own:
            row(f"Median time of the {len(own)} {label}", f"{median(own):.2g} × {PEER}'s")
    row(f"The slowest, {models[int(np.argmax(ratios))].name}", f"{max(ratios):.2g} × {PEER}'s")
    (distance, state), name = max((_distance(model), model.name) for model in models)
    row(f"The furthest from {PEER}, {state} in {name}", f"{distance:.2g} of its size")


def stiff_sweep() -> None:
    network, rates = networks.cascade(10), np.geomspace(0.003, 0.3, SWEPT)
    runner, last = _loaded(network.sbml()), f"A10({networks.END})"

    def by_peer() -> list[float]:
        values = []
        for rate in rates:
            runner.reset()
            runner["k0"] = rate
            values.append(runner.simulate(0, networks.END, 2)["[A10]"][-1])
        return values

    scenario = {**network.scenario(), "analysis": sweep({"k0": rates.tolist()}, [last])}
    np.testing.assert_allclose(unseen(scenario)["metrics"][last], by_peer(), rtol=1e-5, atol=1e-9)
    seconds, peer_seconds = best_in_turns(partial(unseen, scenario), by_peer, rounds=3)
    compared(
        f"{SWEPT:,} points of a cascade of {len(network.initial)} states", seconds, f"{PEER}, loaded once", peer_seconds
    )


def report(*folders: Path) -> None:
    """Each folder holds one for each model, with its model.xml and expected.json."""
    for models in (list(_made()), *(list(_in_folder(folder)) for folder in folders)):
        simulations(models)
    comparison_header()
    stiff_sweep()
