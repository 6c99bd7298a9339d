"""Long work must not shut out other work. Shares are measured in the workers' own time, which the store counts."""

import time
from contextlib import contextmanager

import pytest
from rq import Worker

from tests.harness import Service, is_alive, wait_for
from tests.large_models import delayed_ring
from tests.scenarios import ENDLESS, delay_sweep, solve
from workers.connection import connect
from workers.hand import GUESTS
from workers.turns import Offers, Turns

QUICK = {"model": "sdtr", "time": {"at": [5]}}
SOON = 30  # seconds; an endless run takes minutes


@pytest.fixture(scope="module")
def one(tmp_path_factory):
    """Its memory has places for 9 small solves at most."""
    flags = ("--data-dir", tmp_path_factory.mktemp("data"), "--workers", 1, "--job-memory", 300)
    with Service(*flags, LAGWAVE_API_KEYS="a,b") as service:
        yield service


@contextmanager
def running(service, *scenarios):
    ids = [service.submit(scenario) for scenario in scenarios]
    try:
        yield ids
    finally:
        for id in ids:
            service.client.delete(f"/v1/runs/{id}")


def gets_through(service, scenario=QUICK):
    return service.client.post(f"/v1/runs?wait={SOON}", json=scenario).json()["status"] == "succeeded"


def shares(service, *groups):
    """Of 4 seconds of the workers' time, once every run has had its head start."""
    redis = connect(service.redis_url())

    def spent(ids):
        return [float(redis.hget(f"lagwave:run:{id}", "spent") or 0) for id in ids]

    wait_for(lambda: all(min(spent(group)) > 1 for group in groups))
    before = [sum(spent(group)) for group in groups]
    wait_for(lambda: sum(sum(spent(group)) for group in groups) > sum(before) + 4)
    gains = [sum(spent(group)) - earlier for group, earlier in zip(groups, before, strict=True)]
    return [gain / sum(gains) for gain in gains]


def test_keys_get_equal_time_however_many_runs_they_have(one):
    a, b = one.with_key("a"), one.with_key("b")
    with running(a, ENDLESS, ENDLESS, delay_sweep(10_000_000)) as many, running(b, ENDLESS) as single:
        assert shares(one, many, single) == pytest.approx([0.5, 0.5], abs=0.1)
        assert gets_through(a)
        assert gets_through(b)


def test_runs_of_one_key_take_turns_and_only_one_solver_works(one):
    a = one.with_key("a")
    with running(a, ENDLESS, ENDLESS, ENDLESS) as ids:
        assert shares(one, *([id] for id in ids)) == pytest.approx([1 / 3] * 3, abs=0.1)
        wait_for(lambda: [solver.status() for solver in one.solvers()].count("stopped") == 2)


def test_a_paused_solve_gives_the_undisturbed_numbers(one):
    scenario = {**ENDLESS, "time": {"at": [2e4]}}
    with running(one.with_key("a"), ENDLESS):
        assert one.with_key("b").result(scenario)["series"]["x"] == list(solve(**scenario)["series"]["x"])


def test_a_flood_of_long_runs_takes_few_processes_and_lets_short_work_through(one):
    a, b = one.with_key("a"), one.with_key("b")
    with running(a, *[ENDLESS] * 20) as ids:
        assert gets_through(a)
        wait_for(lambda: all(a.get(id)["status"] == "running" for id in ids))
        assert gets_through(a, delay_sweep(10_000))
        assert gets_through(b, {**ENDLESS, "time": {"at": [2e4]}})
        assert len(one.solvers()) <= 9 + GUESTS + 4
        waiting = one.events("task waits for a place")[0]["run_id"]
        for id in set(ids) - {waiting}:
            a.client.post(f"/v1/runs/{id}/cancel")
        assert shares(one, [waiting]) == [1]


def test_the_newest_run_passes_a_burst(tmp_path):
    with Service("--data-dir", tmp_path, "--workers", 0) as service:
        ids, turns = [service.submit(QUICK) for _ in range(5)], Turns(connect(service.redis_url()))
        time.sleep(1)
        assert [ids.index(turns.next(None, Offers({}, {}, {})).run) for _ in ids] == [4, 0, 3, 1, 2]


def test_a_cancel_ends_a_solver_that_would_never_look_up(one):
    """A suspended process stands for one inside LAPACK or LLVM, on a machine of any speed."""
    a = one.with_key("a")
    with running(a, {**delayed_ring(200), "analysis": {"kind": "stability"}}, ENDLESS) as ids:
        wait_for(lambda: all(a.get(id)["status"] != "queued" for id in ids))
        busy = wait_for(lambda: [solver for solver in one.solvers() if solver.status() == "running"])
        busy[0].suspend()
        for id in ids:
            a.client.post(f"/v1/runs/{id}/cancel")
        wait_for(lambda: not is_alive(busy[0]), SOON)
    assert gets_through(a)


def test_rq_hears_from_a_worker_during_a_long_task(one):
    redis = connect(one.redis_url())
    with running(one.with_key("a"), ENDLESS):
        time.sleep(1)
        (worker,) = wait_for(lambda: [found for found in Worker.all(redis) if found.get_state() == "busy"])
        beats = set()
        wait_for(lambda: beats.add(redis.hget(worker.key, "last_heartbeat")) or len(beats) > 2, SOON)
