import json
import re
from pathlib import Path

import numpy as np
import pytest

import lagwave
from lagwave.data.scenarios import read_scenario
from schemas.run import Run
from tests.lettering import collisions
from tests.scenarios import timeless

KNOWN = json.loads(Path(__file__).with_name("known_values.json").read_text(encoding="utf-8"))
EXAMPLES = sorted((Path(__file__).parents[2] / "examples").rglob("*.json"))
EXAMPLES += (Path(__file__).parents[2] / "examples").rglob("*.yaml")


@pytest.mark.parametrize("case", KNOWN, ids=lambda case: case["name"])
def test_known_values(service, case):
    result = service.result(case["scenario"])
    field = "series" if "series" in case else "metrics"
    for name, values in case[field].items():
        assert result[field][name] == pytest.approx(values, rel=0, abs=case["rtol"] * np.abs(values).max()), name


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_example_succeeds_fits_the_schema_and_repeats(service, example):
    run = service.client.post("/v1/runs?wait=60", json=read_scenario(str(example), None, print)).json()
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


@pytest.mark.filterwarnings("ignore::lagwave.ResultWarning")
@pytest.mark.parametrize("example", EXAMPLES, ids=lambda path: f"{path.parent.name}/{path.stem}")
@pytest.mark.slow
def test_python_and_the_service_agree_on_an_example_whose_figure_has_its_text_clear(service, example):
    here, there = lagwave.run(example), lagwave.Client(service.url).run(example)
    np.testing.assert_equal((timeless(here), here.request), (timeless(there), there.request))
    assert collisions(here.plot()) == []
