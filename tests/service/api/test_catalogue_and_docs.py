import re
from pathlib import Path
from typing import get_args

import pytest

from lagwave import limits
from lagwave.mistakes import Code
from lagwave.solvers.failure import MESSAGES
from tests.scenarios import scalar

ROOT = Path(__file__).parents[3]


def test_each_entry_can_be_posted_inline(service):
    entries = service.client.get("/v1/models").json()["models"]
    assert [entry["id"] for entry in entries] == [
        "awareness",
        "awareness-reduced",
        "fractional-si",
        "phtq",
        "saq",
        "sdtr",
        "seir",
        "seir-age",
        "sir",
    ]
    for entry in entries:
        assert service.client.get(f"/v1/models/{entry['id']}").json() == entry
        inline = service.result({"model": entry["model"], "time": entry["time"]})
        assert inline == service.result({"model": entry["id"]})


@pytest.mark.parametrize("wrapped", [False, True])
def test_validation(service, wrapped):
    def validate(model):
        return service.client.post("/v1/models/validate", json={"model": model} if wrapped else model)

    valid = validate(scalar("-d(t - tau)", parameters={"tau": 1}, definitions={"d": "y"})).json()
    assert valid.pop("model")["equations"] == {"y": "-d(t - tau)"}
    assert valid == {
        "valid": True,
        "states": ["y"],
        "definitions": ["d"],
        "parameters": ["tau"],
        "lags": ["d(t - tau)"],
        "warnings": [],
        "values": {"parameters": {"tau": 1}, "initial": {"y": 1}},
        "text": "y' = -d(t - tau)\nd = y\n\ny(0) = 1\n\ntau = 1",
        "places": {},
    }
    (error,) = validate(scalar("2*y(t + 1)")).json()["errors"]
    assert (error["pointer"], error["column"]) == ("/model" * wrapped + "/equations/y", 3)


def test_health(service):
    assert service.client.get("/healthz").json() == {"status": "ok"}
    assert service.client.get("/readyz").json() == {"status": "ok", "workers": 2}


def test_docs_page_loads_everything_from_the_service(service):
    page = service.client.get("/docs").text
    addresses = re.findall(r"""(?:src=|href=|url: )["']([^"']+)""", page)
    assert len(addresses) >= 3
    assert all(address.startswith("/") and service.client.get(address).is_success for address in addresses)


def test_openapi_is_whole_and_its_examples_run(service):
    reply = service.client.get("/openapi.json")
    document = reply.json()
    referenced = set(re.findall(r'"#/components/schemas/([^"]+)"', reply.text))
    assert {"SimulateResult", "SweepResult", "Problem"} <= referenced <= set(document["components"]["schemas"])
    for path, query in [("/v1/runs", "?wait=60"), ("/v1/models/validate", "")]:
        for example in document["paths"][path]["post"]["requestBody"]["content"]["application/json"][
            "examples"
        ].values():
            answer = service.client.post(path + query, json=example["value"]).json()
            assert answer.get("valid") or answer["status"] == "succeeded"


def test_the_manual_has_every_code_and_limit():
    manual = "".join(page.read_text(encoding="utf-8") for page in (ROOT / "docs").glob("*.md"))
    codes = [*get_args(Code), *(status.name.lower() for status in MESSAGES)]
    assert [code for code in codes if f"`{code}`" not in manual] == []
    stated = {name: value for name, value in vars(limits).items() if name.isupper() and name != "BODY_BYTES"}
    assert [name for name, value in stated.items() if not re.search(rf" {value:,}\b(?!,\d)", manual)] == []
