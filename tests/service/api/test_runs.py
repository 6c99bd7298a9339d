from concurrent.futures import ThreadPoolExecutor
from datetime import datetime, timedelta

import orjson
import pytest

from tests.harness import wait_for
from tests.scenarios import ENDLESS, delay_sweep, scalar, solve, spaced, sweep

QUICK = {"model": "sdtr", "time": {"at": [5]}}
COLUMNS = ("parameters", "metrics", "series")


def as_json(result):
    return orjson.loads(orjson.dumps(result, option=orjson.OPT_SERIALIZE_NUMPY))


@pytest.fixture
def endless(service):
    id = service.submit(ENDLESS)
    wait_for(lambda: service.get(id)["status"] == "running")
    yield id
    service.client.delete(f"/v1/runs/{id}")


def test_life_of_a_run(service):
    reply = service.client.post("/v1/runs", json=QUICK)
    assert reply.status_code == 202
    assert service.client.get(reply.headers["Location"]).json()["id"] == reply.json()["id"]
    run = service.finish(reply.json()["id"])
    created, started, finished, expires = (
        datetime.fromisoformat(run[f"{event}_at"]) for event in ("created", "started", "finished", "expires")
    )
    assert created <= started <= finished == expires - timedelta(days=7)
    assert (run["status"], run["progress"], run["error"]) == ("succeeded", {"done": 1, "total": 1}, None)
    assert run["result"] == service.client.get(run["links"]["result"]).json() == as_json(solve(**QUICK))
    assert (run["request"]["parameters"]["tau"], run["request"]["solver"]["rtol"]) == (4, 1e-8)

    assert service.client.post(run["links"]["cancel"]).json() == run
    assert service.client.delete(run["links"]["self"]).status_code == 204
    assert service.client.get(run["links"]["self"]).json()["code"] == "run_not_found"


@pytest.mark.parametrize("how", [{"params": {"wait": 60}}, {"headers": {"Prefer": "respond-async, wait=600"}}])
def test_waiting_returns_the_result(service, how):
    reply = service.client.post("/v1/runs", json=QUICK, **how)
    assert (reply.status_code, reply.json()["result"]["kind"]) == (200, "simulate")


def test_a_wait_that_runs_out_is_accepted(service):
    reply = service.client.post("/v1/runs?wait=0.05", json=ENDLESS)
    service.client.delete(reply.headers["Location"])
    assert (reply.status_code, reply.json()["result"]) == (202, None)


def test_waits_block_nothing_and_wake_on_a_cancel(service, endless):
    with ThreadPoolExecutor(60) as threads:
        waits = [threads.submit(service.client.get, f"/v1/runs/{endless}?wait=60") for _ in range(60)]
        assert service.run(QUICK)["status"] == "succeeded"
        assert not any(wait.done() for wait in waits)
        assert service.client.get(f"/v1/runs/{endless}/result").status_code == 409
        service.client.post(f"/v1/runs/{endless}/cancel")
        assert {wait.result(30).json()["status"] for wait in waits} == {"cancelled"}


@pytest.mark.parametrize("method", ["POST", "DELETE"])
def test_stopping_frees_the_workers_in_the_middle_of_a_solve(service, endless, method):
    ids = [endless, service.submit(ENDLESS)]
    wait_for(lambda: service.get(ids[1])["status"] == "running")
    behind = service.submit(QUICK)
    for id in ids:
        service.client.request(method, f"/v1/runs/{id}" + "/cancel" * (method == "POST"))
    wait_for(lambda: service.get(behind)["status"] == "succeeded", seconds=20)


def test_a_failed_run_says_where(service):
    run = service.run({"model": scalar("y^2"), "time": {"end": 2}})
    assert (run["status"], run["result"]) == ("failed", None)
    assert (run["error"]["code"], run["error"]["variable"]) == ("blow_up", "y")
    assert run["error"]["time"] == pytest.approx(1)
    reply = service.client.get(run["links"]["result"])
    assert reply.status_code == 409
    assert run["error"]["detail"] in reply.json()["detail"]


def test_listing_is_newest_first_in_pages_and_by_status(service, endless):
    ids = [service.run(QUICK)["id"] for _ in range(3)]
    first = service.client.get("/v1/runs?limit=2").json()
    second = service.client.get("/v1/runs", params={"limit": 2, "cursor": first["next"]}).json()
    assert [run["id"] for run in first["runs"] + second["runs"]] == [*reversed(ids), endless]
    running = service.client.get("/v1/runs?status=running").json()
    assert ([run["id"] for run in running["runs"]], running["next"]) == ([endless], None)


def test_a_sweep_in_many_chunks_is_streamed_and_paged(service):
    scenario = {
        "model": scalar("a*y^2", parameters={"a": 1}),
        "time": {"at": [1, 2]},
        "analysis": sweep({"a": spaced(-10, 1, 100_000)}, ["final(y)"], trajectories=True),
    }
    run = service.run(scenario)
    assert (run["progress"], run["result"]) == ({"done": 100_000, "total": 100_000}, None)
    reply = service.client.get(run["links"]["result"])
    whole = reply.json()
    assert reply.headers["transfer-encoding"] == "chunked"
    assert whole == as_json(solve(**scenario, edges=[0, 100_000]))
    assert whole["failures"][-1]["index"] == 99_999

    for offset, limit in [(0, 1), (30_001, 66_000), (99_990, 50), (200_000, 5), (5, 0)]:
        page = service.client.get(run["links"]["result"], params={"offset": offset, "limit": limit}).json()
        rows = slice(offset, offset + limit)
        cut = {field: {name: values[rows] for name, values in whole[field].items()} for field in COLUMNS}
        failures = [failure for failure in whole["failures"] if offset <= failure["index"] < offset + limit]
        assert page == {**whole, **cut, "failures": failures}


def test_a_simulation_has_no_pages(service):
    assert service.client.get(service.run(QUICK)["links"]["result"] + "?limit=1").json()["code"] == "not_paged"


def test_long_sweeps_take_turns_and_short_runs_go_first(service):
    ids = [service.submit(delay_sweep(5_000_000)) for _ in range(2)]
    try:
        for _ in range(3):
            before = {id: service.get(id)["progress"]["done"] for id in ids}
            wait_for(lambda before=before: all(service.get(id)["progress"]["done"] > before[id] for id in ids))
        assert service.run(QUICK)["status"] == "succeeded"
        assert [service.get(id)["status"] for id in ids] == ["running"] * 2
    finally:
        stopped = [service.client.post(f"/v1/runs/{id}/cancel").json() for id in ids]
    service.run(QUICK)
    assert [service.get(id) for id in ids] == stopped


def test_a_grouped_text_with_events_runs_repeats_and_has_its_mistakes_by_line(service):
    text = "index i = a, b\ny[i]' = k[i]\ny[i](0) = k[i]\nk = [1, 2]\nevent when y[i] >= 3; set k[i] = 0"
    run = service.run({"model": {"text": text}, "time": {"start": 10, "at": [15]}})
    assert run["title"] == "own model (y[a], y[b]): simulate"
    assert [(event["member"], round(event["time"], 9)) for event in run["result"]["events"]] == [("b", 10.5), ("a", 12)]
    assert service.run(run["request"])["result"] == run["result"]
    (error,) = service.client.post("/v1/models/validate", json={"text": text.replace("3", "top")}).json()["errors"]
    assert (error["pointer"], error["line"], error["column"]) == ("/text", 5, 20)
