import numpy as np
import pytest

from tests.harness import Service, start_workers, wait_for
from tests.scenarios import delay_sweep, solve
from workers.connection import connect
from workers.store import FORMAT, MOST_ATTEMPTS, RunStore


@pytest.fixture
def own(tmp_path):
    with Service("--data-dir", tmp_path, "--workers", 1, "--result-ttl", 1000) as service:
        yield service


def test_a_sweep_is_the_same_after_workers_come_and_go(own):
    scenario = delay_sweep(200_000)
    id = own.submit(scenario)
    wait_for(lambda: own.get(id)["progress"]["done"])
    url = own.redis_url()
    own.workers()[0].kill()
    with start_workers(url):
        run = own.finish(id)
    result = own.client.get(run["links"]["result"]).json()
    np.testing.assert_equal(result["metrics"], solve(**scenario)["metrics"])
    assert run["progress"]["done"] == 200_000


def test_a_job_that_the_queue_lost_is_enqueued_again(own):
    store, worker = RunStore(connect(own.redis_url())), own.workers()[0]
    worker.suspend()
    ids = [own.submit({"model": "sdtr"}) for _ in range(3)]
    store.queues.runs.empty()
    worker.resume()
    assert [own.finish(id)["status"] for id in ids] == ["succeeded"] * 3


def test_a_task_that_keeps_losing_its_worker_fails_the_run(own, monkeypatch):
    monkeypatch.setattr("workers.store.LEASE_SECONDS", 0)
    store, worker = RunStore(connect(own.redis_url())), own.workers()[0]
    worker.suspend()
    id = own.submit({"model": "sdtr"})
    claims = [store.claim(id, "start") for _ in range(MOST_ATTEMPTS)]
    worker.resume()
    assert (claims, own.finish(id)["error"]["code"]) == ([True] * MOST_ATTEMPTS, "worker_lost")


def test_an_ended_run_never_changes(service):
    store, run = RunStore(connect(service.redis_url())), service.run({"model": "sdtr"})
    store.fail(run["id"], {"code": "late", "detail": ""})
    store.succeed(run["id"], b"{}", 0, [0, 1], {"vector0": b""})
    store.add_chunk(run["id"], 0, 1, {}, {})
    assert not store.claim(run["id"], "start")
    assert service.get(run["id"]) == run


def test_a_record_of_a_later_format_is_not_misread(service):
    id = service.run({"model": "sdtr"})["id"]
    connect(service.redis_url()).hset(f"lagwave:run:{id}", "format", FORMAT + 1)
    assert service.client.get(f"/v1/runs/{id}").json()["code"] == "newer_format"
    assert service.client.delete(f"/v1/runs/{id}").status_code == 204


def test_expiry_and_deletion_leave_no_keys(tmp_path):
    with Service("--data-dir", tmp_path, "--workers", 1, "--result-ttl", 2) as service:
        redis = connect(service.redis_url())
        expiring, deleted = service.submit(delay_sweep(20_000)), service.submit(delay_sweep(5_000_000))
        wait_for(lambda: service.get(deleted)["progress"]["done"])
        service.client.delete(f"/v1/runs/{deleted}")
        wait_for(lambda: service.client.get(f"/v1/runs/{expiring}").status_code == 404)
        wait_for(lambda: not redis.keys("lagwave:run*") + redis.keys("lagwave:exp*") + redis.keys("rq:job:*"), 30)
        assert service.client.get("/v1/runs").json() == {"runs": [], "next": None}
