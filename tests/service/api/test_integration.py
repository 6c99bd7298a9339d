import json
from concurrent.futures import ThreadPoolExecutor

from tests.harness import wait_for
from tests.scenarios import ENDLESS, delay_sweep, scalar
from tests.service.api.test_bad_input import refusal


def events_of(reply):
    name = None
    for line in reply.iter_lines():
        field, _, value = line.partition(": ")
        name = value if field == "event" else name
        if field == "data":
            yield name, json.loads(value)


def test_idempotency_also_under_a_race(service):
    def post(body):
        return service.client.post("/v1/runs?wait=60", content=body, headers={"Idempotency-Key": "race"})

    with ThreadPoolExecutor(16) as threads:
        replies = list(threads.map(post, ['{"model": "sdtr", "time": {"end": 7}}'] * 16))
    run = replies[0].json()
    assert all((reply.status_code, reply.json()) == (200, run) for reply in replies)
    assert post('{"time":{"end":7.0},"model":"sdtr"}').json() == run
    assert refusal(post('{"model": "sdtr"}'), 409).code == "idempotency_conflict"
    service.client.delete(run["links"]["self"])
    assert post('{"model": "sdtr"}').json()["id"] != run["id"]


def test_events_follow_a_sweep_to_its_end(service):
    path = f"/v1/runs/{service.submit(delay_sweep(300_000))}/events"
    with service.client.stream("GET", path) as reply:
        *progress, last = events_of(reply)
    done = [data["progress"]["done"] for name, data in progress if name == "progress"]
    assert (reply.headers["content-type"].split(";")[0], done) == ("text/event-stream", sorted(done))
    assert len(done) == len(progress) > 1
    assert (last[0], last[1]["status"], last[1]["progress"]["done"]) == ("end", "succeeded", 300_000)
    assert list(events_of(service.client.get(path))) == [last]


def test_events_of_a_run_that_is_deleted(service):
    id = service.submit(ENDLESS)
    with service.client.stream("GET", f"/v1/runs/{id}/events") as reply:
        service.client.delete(f"/v1/runs/{id}")
        assert list(events_of(reply))[-1] == ("end", {"id": id, "status": "deleted"})


def test_metrics_count_what_happens(service):
    before = service.metrics()
    service.run({"model": "sdtr"})
    service.run({"model": scalar("y^2"), "time": {"end": 2}})
    after = service.metrics()
    for key in [("runs_ended_total", "succeeded"), ("run_failures_total", "blow_up"), ("run_seconds_bucket", "300")]:
        name = (f"lagwave_{key[0]}", key[1])
        assert after[name] - before.get(name, 0) == 1
    assert (after["lagwave_workers",], after["lagwave_queue_depth", "lagwave-runs"]) == (2, 0)


def test_logs_tie_a_request_to_its_run(service):
    reply = service.client.post("/v1/runs?wait=60", json={"model": "sdtr"}, headers={"X-Request-ID": "mine-1"})
    (line,) = wait_for(lambda: [event for event in service.events("request") if event["request_id"] == "mine-1"])
    assert (reply.headers["X-Request-ID"], line["run_id"], line["status"]) == ("mine-1", reply.json()["id"], 200)
    wait_for(lambda: line["run_id"] in [event["run_id"] for event in service.events("run solved")])
    assert service.client.get("/healthz", headers={"X-Request-ID": '"<'}).headers["X-Request-ID"].isalnum()
