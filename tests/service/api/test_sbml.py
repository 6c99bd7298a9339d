import json

import numpy as np
import pytest

import lagwave
from tests.documents import DECAY, Part, document, element, model, parameter, rule, submodel, variable
from tests.scenarios import sweep


def post(service, route, body, encoding="utf-8"):
    return service.client.post(f"/v1/{route}", content=json.dumps(body).encode(encoding))


def test_a_run_keeps_its_document_and_can_be_posted_again(service):
    inner = [model(*DECAY, tag="comp:modelDefinition", id="decay")]
    given = {"sbml": document(submodel("sub", "decay"), definitions=inner)}
    run = service.run({"model": given, "time": {"end": 1}, "analysis": sweep({"sub__k": [1, 2]}, ["sub__A(1)"])})
    assert run["request"]["model"] == given
    assert run["result"]["metrics"]["sub__A(1)"] == pytest.approx(3 * np.exp([-1, -2]))
    assert service.run(run["request"])["result"]["metrics"] == run["result"]["metrics"]


def test_validating_gives_the_equations_and_the_title(service):
    answer = post(service, "models/validate", {"sbml": document(*DECAY, name="Decay")}).json()
    assert answer["text"].startswith("A' = -R/C\nB' = 2*R/C\nR = C*k*A\n")
    assert answer["about"]["title"] == "Decay"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_bad_document_gets_its_line_and_the_service_goes_on(service, encoding):
    lawless = Part("Reactions", element("reaction", "<kineticLaw/>", id="R", reversible=False))
    parts = parameter("f", 2), submodel("sub", "inner", comp_timeConversionFactor="f")
    for text, line in (
        (document(variable("y"), rule("y", "k")), 5),
        (document(*parts, definitions=[model(lawless, tag="comp:modelDefinition", id="inner")]), 4),
    ):
        reply = post(service, "runs", {"model": {"sbml": text}}, encoding)
        (error,) = reply.json()["errors"]
        assert (reply.status_code, error["pointer"], error["line"]) == (422, "/model/sbml", line)
    assert service.run({"model": "sir"})["status"] == "succeeded"


def test_a_model_or_a_scenario_goes_out(service):
    reply = post(service, "models/sbml", {"model": "sdtr", "parameters": {"tau": 2}, "analysis": {"kind": "stability"}})
    assert (reply.headers["content-type"], reply.text) == (
        "application/sbml+xml",
        lagwave.to_sbml("sdtr", parameters={"tau": 2}),
    )
    assert post(service, "models/sbml", {"text": "y' = -y; y(0) = 1"}).text == lagwave.to_sbml("y' = -y; y(0) = 1")
    assert post(service, "models/sbml", {"model": "saq"}).json()["errors"][0]["code"] == "unsupported"
