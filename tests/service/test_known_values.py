import json
import re
from pathlib import Path

import numpy as np
import pytest

from schemas.run import Run

KNOWN = json.loads(Path(__file__).with_name("known_values.json").read_text(encoding="utf-8"))
EXAMPLES = sorted((Path(__file__).parents[2] / "examples").rglob("*.json"))


@pytest.mark.parametrize("case", KNOWN, ids=lambda case: case["name"])
def test_known_values(service, case):
    result = service.result(case["scenario"])
    field = "series" if "series" in case else "metrics"
    for name, values in case[field].items():
        assert result[field][name] == pytest.approx(values, rel=0, abs=case["rtol"] * np.abs(values).max()), name


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_example_succeeds_fits_the_schema_and_repeats(service, example):
    run = service.client.post("/v1/runs?wait=60", content=example.read_bytes()).json()
    Run.model_validate(run)
    assert run["status"] == "succeeded"
    expected = {"undecided_stability"} if run["request"]["model"] == "fractional-si" else set()
    if re.search('"[kh]":', example.read_text()):  # the papers' own grids
        expected |= {"accuracy_not_reached", "inconsistent_method"}
    assert {warning["code"] for warning in run["result"]["warnings"]} <= expected
    again = service.run(run["request"])
    for entry in run["result"].get("solvers", []) + again["result"].get("solvers", []):
        assert entry.pop("seconds") > 0
    assert (again["request"], again["result"]) == (run["request"], run["result"])
