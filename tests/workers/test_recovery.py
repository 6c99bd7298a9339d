"""Real processes meet real signals in the middle of a sweep. Every run must end, with the undisturbed numbers."""

import pickle
import signal
import time
import zlib
from collections import Counter
from functools import cache

import httpx
import numpy as np
import pytest

from tests import harness
from tests.harness import Service, free_port, is_alive, start_workers, wait_for
from tests.scenarios import ENDLESS, delay_sweep, solve
from workers.connection import connect
from workers.drafts import Drafts
from workers.queues import Bell
from workers.records import FORMAT
from workers.results import Packed
from workers.turns import Task

SWEEP = delay_sweep(150_000)
DEBUG = ("--log-level", "debug")


@cache
def undisturbed():
    return solve(**SWEEP)["metrics"]


def under_way(service):
    id = service.submit(SWEEP)
    wait_for(lambda: service.get(id)["progress"]["done"] > 10_000)
    return id


def assert_ends_well(service, id, *logs):
    run = service.finish(id)
    np.testing.assert_equal(service.client.get(run["links"]["result"]).json()["metrics"], undisturbed())
    assert run["progress"]["done"] == 150_000
    solved = Counter(event["chunk"] for log in logs for event in log.events("chunk solved") if event["run_id"] == id)
    assert len(solved) > 10
    assert solved.total() - len(solved) <= 1  # the one that was in hand


def keys_of(redis, id):
    return (
        redis.keys(f"*{id}*") + redis.keys("lagwave:run*") + redis.keys("lagwave:owner*") + redis.keys("lagwave:exp*")
    )


@pytest.fixture
def own(tmp_path):
    with Service("--data-dir", tmp_path, "--workers", 1, *DEBUG) as service:
        yield service


@pytest.fixture
def start_redis(tmp_path):
    port = free_port()

    def start():
        return harness.start_redis(tmp_path, port=port)

    start.url = f"redis://127.0.0.1:{port}/0"
    return start


@pytest.mark.parametrize("victim", [0, 1, 2], ids=["the workers", "the process that forks", "a solver"])
def test_a_killed_job_is_done_again_by_a_new_worker_and_leaves_nothing_behind(own, victim):
    id, redis, before = under_way(own), connect(own.redis_url()), own.workers()
    before[victim].kill()
    wait_for(lambda: not is_alive(before[2]))
    assert_ends_well(own, id, own)
    own.client.delete(f"/v1/runs/{id}")
    wait_for(lambda: not keys_of(redis, id), 30)


def test_a_killed_api_and_a_killed_worker_machine(start_redis):
    flags = ("--redis-url", start_redis.url, "--workers", 0)
    with start_redis(), start_workers(start_redis.url, *DEBUG) as first:
        with Service(*flags) as api:
            id = under_way(api)
            for process in api.family() + first.family():
                process.kill()
        with Service(*flags) as api, start_workers(start_redis.url, *DEBUG) as second:
            assert_ends_well(api, id, first, second)


def test_everything_killed_at_once(own, tmp_path):
    kept, id = own.run({"model": "phtq"}), under_way(own)
    for process in own.family():
        process.kill()
    with Service("--data-dir", tmp_path, "--workers", 1, *DEBUG) as again:
        assert again.get(kept["id"]) == kept
        assert_ends_well(again, id, own, again)


def test_a_killed_embedded_server_is_started_again(own):
    id, server = under_way(own), own.embedded_server()
    server.kill()
    wait_for(lambda: not is_alive(server) and own.client.get("/readyz").is_success)
    assert_ends_well(own, id, own)


@pytest.mark.slow
def test_redis_away_for_30_seconds(start_redis):
    with start_redis() as redis, Service("--redis-url", start_redis.url, "--workers", 1, *DEBUG) as service:
        id, workers = under_way(service), service.workers()
        redis.stop(signal.SIGKILL)
        for reply in (service.client.get(f"/v1/runs/{id}"), service.client.post("/v1/runs", json=SWEEP)):
            assert (reply.status_code, reply.json()["code"], reply.headers["Retry-After"]) == (
                503,
                "store_unavailable",
                "2",
            )
        time.sleep(30)
        with start_redis():
            assert_ends_well(service, id, service)
            assert service.workers() == workers
            service.stop()


def test_a_redis_that_hangs_gives_503(own):
    server = own.embedded_server()
    server.suspend()
    try:
        assert httpx.get(f"{own.url}/v1/runs", timeout=60, trust_env=False).status_code == 503
    finally:
        server.resume()
    assert own.run({"model": "phtq"})["status"] == "succeeded"


@pytest.mark.parametrize("share", [0.5, 1.05])
def test_a_full_redis_refuses_runs_and_keeps_results(own, share):
    """Past its limit altogether, and so near that only the room kept for the queues is left."""
    kept, redis, workers = own.run({"model": "sdtr"}), connect(own.redis_url()), own.workers()
    id = own.submit(delay_sweep(5_000_000))
    wait_for(lambda: own.get(id)["progress"]["done"])
    redis.config_set("maxmemory", int(share * redis.info()["used_memory"]))
    assert own.finish(id)["error"]["code"] == "storage_full"
    redis.config_set("maxmemory", int(share * redis.info()["used_memory"]))
    reply = own.client.post("/v1/runs", json={"model": "sdtr"})
    assert (reply.status_code, reply.json()["code"], own.get(kept["id"])) == (507, "storage_full", kept)
    assert own.client.delete(f"/v1/runs/{id}").status_code == 204
    redis.config_set("maxmemory", 0)
    assert (own.run({"model": "sdtr"})["status"], own.workers()[:2]) == ("succeeded", workers[:2])


def test_sigterm_lets_the_task_in_hand_finish(own, tmp_path):
    (worker,), id = own.solvers(), own.submit({**ENDLESS, "time": {"at": [3e3]}})
    wait_for(lambda: own.get(id)["status"] != "queued")
    worker.suspend()  # so that the task is still in hand, and yet short beside the time that it is given
    own.popen.terminate()
    time.sleep(1)
    worker.resume()
    assert own.popen.wait(60) == 0
    with Service("--data-dir", tmp_path, "--workers", 0) as api:
        assert api.get(id)["status"] == "succeeded"


def test_a_task_that_kills_its_worker_three_times_fails_the_run_with_the_reason(own):
    id, redis = own.submit(ENDLESS), connect(own.redis_url())
    for _ in range(3):
        wait_for(lambda: own.solvers() and int(redis.hget(f"lagwave:run:{id}:open", "start")))
        (solver,) = own.solvers()
        solver.kill()
        wait_for(lambda solver=solver: not is_alive(solver))
    error = own.finish(id)["error"]
    assert (error["code"], "signal 9" in error["detail"]) == ("worker_lost", True)
    assert own.run({"model": "sdtr"})["status"] == "succeeded"


def test_time_budget_and_memory_cap(tmp_path):
    with Service("--data-dir", tmp_path, "--workers", 1, "--run-seconds", 2, "--job-memory", 20) as service:
        workers = service.workers()[:2]
        for scenario in (ENDLESS, delay_sweep(10_000_000)):
            assert service.run(scenario)["error"]["code"] == "time_budget"
        error = service.run({"model": "sdtr", "time": {"points": 1_000_000}})["error"]
        assert (error["code"], "--job-memory of 20 MiB" in error["detail"]) == ("memory_limit", True)
        assert (service.run({"model": "sdtr"})["status"], service.workers()[:2]) == ("succeeded", workers)


def test_a_job_that_the_queue_lost_is_enqueued_again(own):
    queue, worker = Bell(connect(own.redis_url())).queues[0], own.workers()[0]
    worker.suspend()
    ids = [own.submit({"model": "sdtr"}) for _ in range(3)]
    queue.empty()
    worker.resume()
    assert [own.finish(id)["status"] for id in ids] == ["succeeded"] * 3


def test_a_worker_neither_unpickles_nor_calls_what_redis_names(own, tmp_path):
    redis, marker = connect(own.redis_url()), tmp_path / "called"
    queue = Bell(redis).queues[0]

    class Payload:
        def __reduce__(self):
            return open, (str(marker), "w")

    pickled = queue.create_job("os.getpid")
    pickled.save()
    redis.hset(pickled.key, mapping={"data": zlib.compress(pickle.dumps(Payload())), "meta": pickle.dumps(Payload())})
    queue.push_job_id(pickled.id)
    queue.enqueue_call("os.mkdir", args=(str(marker),))
    assert (own.run({"model": "sdtr"})["status"], marker.exists()) == ("succeeded", False)


def test_an_ended_run_never_changes(service):
    redis, run = connect(service.redis_url()), service.run({"model": "sdtr"})
    drafts, task = Drafts(redis), Task(run["id"], "start", "open", "0")
    assert not drafts.fail(task, {"code": "late", "detail": ""})
    drafts.succeed(task, Packed(b"{}", 0, {"vector0": b""}, True), [0, 1])
    drafts.add_chunk(task, 1, {}, {"vector0": b""})
    assert (service.get(run["id"]), redis.keys(f"*{run['id']}:draft*")) == (run, [])


def test_a_record_of_a_later_format_is_not_misread(service):
    id = service.run({"model": "sdtr"})["id"]
    connect(service.redis_url()).hset(f"lagwave:run:{id}", "format", FORMAT + 1)
    assert service.client.get(f"/v1/runs/{id}").json()["code"] == "newer_format"
    assert service.client.delete(f"/v1/runs/{id}").status_code == 204


def test_expiry_and_deletion_leave_no_keys(tmp_path):
    with Service("--data-dir", tmp_path, "--workers", 1, "--result-ttl", 2) as service:
        redis = connect(service.redis_url())
        expiring = service.client.post("/v1/runs", json=delay_sweep(20_000), headers={"Idempotency-Key": "a"}).json()[
            "id"
        ]
        deleted = service.client.post("/v1/runs", json=delay_sweep(5_000_000), headers={"Idempotency-Key": "b"}).json()[
            "id"
        ]
        wait_for(lambda: service.get(deleted)["progress"]["done"])
        service.client.delete(f"/v1/runs/{deleted}")
        wait_for(lambda: service.client.get(f"/v1/runs/{expiring}").status_code == 404)
        wait_for(lambda: not keys_of(redis, expiring) + keys_of(redis, deleted), 30)
        assert service.client.get("/v1/runs").json() == {"runs": [], "next": None}


def test_deleting_a_queued_run_needs_no_worker_to_clear_up(tmp_path):
    with Service("--data-dir", tmp_path, "--workers", 0) as service:
        id, redis = service.submit({"model": "sdtr"}), connect(service.redis_url())
        service.client.delete(f"/v1/runs/{id}")
        assert keys_of(redis, id) + redis.keys("lagwave:stored") + redis.keys("lagwave:bytes") == []


def test_what_a_killed_solver_wrote_after_a_deletion_is_removed(own):
    id, redis = own.submit(ENDLESS), connect(own.redis_url())
    wait_for(lambda: own.get(id)["status"] == "running")
    own.client.delete(f"/v1/runs/{id}")
    redis.hset(f"lagwave:run:{id}:draft:0", "vector0", b"late")
    wait_for(lambda: not keys_of(redis, id), 60)
