"""What `control` refuses, and the parts of its work that can be checked alone."""

import numpy as np
import pytest

from lagwave.analysis.control.expressions import Families
from lagwave.analysis.control.mesh import Mesh, edges_for
from lagwave.analysis.control.starts import start_of
from lagwave.analysis.control.transcription import Sizes, Transcription
from lagwave.solvers.engine import Engine
from lagwave.solvers.failure import Interrupted
from tests.lagwave.analysis.control.problems import SDTR, control, steered
from tests.scenarios import analysis_of, mistakes_in

U = {"u": [0, 1]}


@pytest.mark.parametrize(
    ("analysis", "place", "words"),
    [
        (control({"w": [0, 1]}, "y"), "controls/w", "unknown parameter"),
        (control({"y": [0, 1]}, "y"), "controls/y", "a control is a parameter"),
        (control({"u": [1, 0]}, "y"), "controls/u", "lower bound"),
        (control({"idle": [0, 1]}, "y"), "controls/idle", "uses this control"),
        (control({"tau": [0, 1]}, "y"), "kind", "is a control"),
        (control(U, "y + 2*uu"), "minimize/running", "column 7"),
        (control(U, "y", constraints=["y"]), "constraints/0", "compares nothing"),
        (control(U, "y", constraints=["y <= 1", "y <= cap"]), "constraints/1", "column 6"),
        (control(U, "y", constraints=["y < 1 and u < 1"]), "constraints/0", "its own entry"),
        (control(U, "y", constraints=["y == 1"]), "constraints/0", "constrained with =="),
        (control(U, "y", constraints=["peak(y) >= 1"]), "constraints/0", "an upper bound"),
        (control(U, "y", constraints=["integral(u) <= y"]), "constraints/0", "a number or a parameter"),
        (control(U, "y", "u"), "minimize/final", "the final time"),
        (control(U, "y", "y(1)"), "minimize/final", "no other time"),
        (control(U, "floor(y)"), "kind", "no useful slope"),
    ],
)
def test_a_mistake_is_named_with_its_place(analysis, place, words):
    model = steered("-u*y(t - tau)", parameters={"u": 0, "tau": 1, "idle": 0})
    (mistake,) = mistakes_in(model, analysis=analysis)
    assert (mistake.pointer, words in mistake.detail) == (f"/analysis/{place}", True), mistake.detail


def test_what_the_model_forbids_is_refused():
    waves = [{"when": "sin(9*t) > 0.5", "add": {"y": 1}}]
    assert "not known beforehand" in mistakes_in(steered("u"), interventions=waves, analysis=control(U))[0].detail
    assert (
        "caputo"
        in mistakes_in(steered("u", derivative={"kind": "caputo", "order": 0.5}), analysis=control(U))[0].detail
    )
    assert (
        "event" in mistakes_in(steered("u"), interventions=[{"at": 1, "set": {"u": 1}}], analysis=control(U))[0].detail
    )
    assert mistakes_in("sdtr", analysis=control({"gamma": [-1, 1]}))[0].code == "out_of_range"


def test_the_optimiser_stops_when_the_run_is_cancelled():
    class Cancelled(Engine):
        calls = 0

        def checkpoint(self):
            self.calls += 1
            if self.calls > 5:
                raise Interrupted

    with pytest.raises(Interrupted):
        analysis_of({"model": "sdtr", "analysis": SDTR}).solve_chunk(engine := Cancelled(), 0, 1)
    assert engine.calls < 9


def test_the_derivatives_are_those_of_the_program():
    constraints = ["D*gamma <= 90", "integral(beta1*S) <= 50", "final(D*T) <= 50"]
    analysis = SDTR | {"constraints": constraints, "minimize": {"running": "D*T(t - 1.3)*gamma", "final": "S^2"}}
    task = analysis_of(
        {"model": "sdtr", "interventions": [{"at": 7, "add": {"R": "S*D"}, "scale": {"D": 0.5}}], "analysis": analysis}
    )._task
    _, policy = start_of(task, 5, 0)
    mesh, random = Mesh(task, edges_for(task, policy.knots, np.empty(0))), np.random.default_rng(0)
    program = Transcription(
        task, Families(task, (0, 5.0, 0, 0)), mesh, policy, Sizes(np.full(4, 9.0), 1e3, np.ones(3)), np.zeros(2)
    )
    assembly, (z, step) = program.assembly, random.uniform(0.5, 1, (2, program.unknowns))
    first, second, weights = assembly.jacobian(), assembly.hessian(), random.normal(size=program.objective + 1)

    def slopes(z):
        return first.filled([1, *(block.slopes(z) for block in assembly.blocks)])

    def by_differences(function):
        return (function(z + 1e-5 * step) - function(z - 1e-5 * step)) / 2e-5

    along = np.bincount(first.rows, slopes(z) * step[first.columns])
    np.testing.assert_allclose(along, by_differences(assembly.values), rtol=1e-6, atol=1e-7)
    bends = second.filled([1, *(block.curvatures(z, weights) for block in assembly.blocks)])
    mirrored = np.bincount(second.columns, bends * step[second.rows] * (second.rows != second.columns), len(z))
    expected = by_differences(lambda z: np.bincount(first.columns, slopes(z) * weights[first.rows], len(z)))
    np.testing.assert_allclose(
        np.bincount(second.rows, bends * step[second.columns], len(z)) + mirrored, expected, 1e-6, 1e-6
    )
