"""One surveillance file, through the command, Python and the service."""

import io
import json
from pathlib import Path

import pandas as pd
import pytest

import lagwave as library
from schemas.run import Run
from tests.observed import encoded, weekly_rows, workbook
from tests.outbreaks import BOUNDS, CASES, SIR, TRUTH, fit_of, scattered, true_cases
from tests.scenarios import solve

SETTINGS = {"columns": {"cases": CASES}, "where": {"region": "North"}, "unit": "days", "from": "2020-W50"}
BOOK = workbook(Weeks=weekly_rows())
TEXT = "\n".join(",".join(map(str, row)) for row in weekly_rows())


def scenario(**data):
    return {"model": SIR, "analysis": fit_of([], data=SETTINGS | data, loss="poisson", forecast=2, metrics=["R0"])}


def values(result):
    return {name: estimate["value"] for name, estimate in result["estimates"].items()}


@pytest.mark.parametrize(
    ("own", "file"), [({"csv": "t,I"}, BOOK), ({"workbook": "", "sheet": 2}, TEXT.encode())], ids=["workbook", "csv"]
)
def test_a_file_takes_the_place_of_either_form(lagwave, own, file):
    ended = lagwave("run s.json --data d -o -", {"s.json": scenario(**own), "d": file})
    assert (values(json.loads(ended.stdout)), ended.stderr) == (pytest.approx(TRUTH), "")


def test_python_takes_paths_bytes_and_frames(tmp_path):
    (path := tmp_path / "weeks.xlsx").write_bytes(BOOK)
    frame = pd.read_csv(io.StringIO(TEXT))
    for given in ({"workbook": path}, {"workbook": str(path)}, {"workbook": BOOK}, {"csv": frame}):
        assert values(library.fit(SIR, SETTINGS | given, BOUNDS)) == pytest.approx(TRUTH)


def test_the_service_gives_dated_tables_and_figures(service, lagwave):
    run = service.run(scenario(workbook=encoded(BOOK)))
    Run.model_validate(run)
    assert (values(run["result"]), run["title"]) == (pytest.approx(TRUTH), "own model (S, I): fit of beta, gamma")
    assert service.result(run["request"])["data"] == run["result"]["data"]

    def table(name):
        text = service.client.get(run["links"]["result"], params={"format": "csv", "table": name}).text
        lagwave(f"run s.json --table {name} -o t.csv", {"s.json": run["request"]})
        assert Path("t.csv").read_text() == text
        return pd.read_csv(io.StringIO(text))

    assert table("residuals")["date"].tolist()[3:5] == ["2020-12-28", "2021-01-04"]
    assert table("forecast")[["t", "date"]].to_numpy().tolist() == [[77, "2021-02-15"], [84, "2021-02-22"]]
    assert table("bands")["date"].tolist()[-1] == "2021-03-01T00:00"
    assert table("metrics")["value"].tolist() == [pytest.approx(2)]
    panel = service.client.get(f"/v1/runs/{run['id']}/plot.json").json()["panels"][0]
    assert [mark["type"] for mark in panel["marks"]] == ["line", "points", "band", "band"]
    ticks = {tick["label"]: tick["at"] for tick in panel["x"]["ticks"]}
    assert [(pd.Timestamp(label) - pd.Timestamp("2020-12-07")).days for label in ticks] == list(ticks.values())
    assert next(iter(ticks)) in service.client.get(f"/v1/runs/{run['id']}/plot.svg").text


def test_workers_share_the_profiles_once_the_starts_have_ended(service):
    analysis = fit_of(scattered(true_cases(), 1), intervals="profile", metrics=["R0", "peak(I)"], starts=200)
    run, here = service.run({"model": SIR, "analysis": analysis}), solve(SIR, analysis=analysis)
    assert run["progress"] == {"done": 206, "total": 206}
    assert [run["result"][part] for part in ("estimates", "metrics", "dispersion")] == [
        here[part] for part in ("estimates", "metrics", "dispersion")
    ]
