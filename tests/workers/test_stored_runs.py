"""Runs that earlier releases stored. scripts/store_runs.py adds a format; a file that is here never changes."""

import base64
import gzip
import json
from pathlib import Path

import orjson
import pytest

from lagwave.solvers.engine import Engine
from schemas.run import Run
from tests.harness import Service, start_workers, wait_for
from tests.scenarios import analysis_of, delay_sweep, solve
from workers.connection import connect
from workers.records import FORMAT
from workers.results import pack_chunk


def restricted(new, old):
    """Without the fields that have been added since."""
    if isinstance(new, dict) and isinstance(old, dict):
        return {key: restricted(new[key], old[key]) for key in old if key in new}
    if isinstance(new, list) and isinstance(old, list) and len(new) == len(old):
        return list(map(restricted, new, old))
    return new


@pytest.mark.parametrize("format", range(1, FORMAT + 1))
def test_stored_runs_open_whole(format, tmp_path):
    stored = json.loads(
        gzip.decompress((Path(__file__).with_name("stored_runs") / f"format-{format}.json.gz").read_bytes())
    )
    with Service("--data-dir", tmp_path, "--workers", 1) as service:
        redis = connect(service.redis_url()).pipeline()
        for key, fields in stored["hashes"].items():
            redis.hset(key, mapping={name: base64.b64decode(value) for name, value in fields.items()})
        for key, members in stored.get("sets", {}).items():
            redis.sadd(key, *members)
        for key, scores in stored["indexes"].items():
            redis.zadd(key, scores)
        redis.execute()
        redis = connect(service.redis_url())
        for run in stored["runs"]:
            assert restricted(service.get(run["id"]), run) == run
            Run.model_validate(service.get(run["id"]))
            assert service.client.post("/v1/models/validate", json=run["request"]).is_success
        assert len(service.client.get("/v1/runs").json()["runs"]) == len(stored["runs"]) + 1
        assert service.finish(stored["queued"])["status"] == "succeeded"
        brief = service.client.get("/v1/runs?request=false").json()["runs"]
        assert "sdtr: morris sensitivity of D(5)" in " ".join(run["title"] for run in brief)
        wait_for(lambda: redis.hlen("lagwave:bytes") == len(brief))
        for run in brief:
            service.client.delete(run["links"]["self"])
        assert redis.hgetall("lagwave:stored") == {}


def test_a_sweep_that_release_0_1_left_half_done(tmp_path):
    """It had plain blocks under their final key, and its open tasks under another."""
    edges, analysis = [0, 100, 200, 300, 400], analysis_of(delay_sweep(400))
    first = analysis.solve_chunk(Engine(), 0, 100)
    with Service("--data-dir", tmp_path, "--workers", 0) as service:
        id, redis = service.submit(delay_sweep(400)), connect(service.redis_url())
        run = f"lagwave:run:{id}"
        redis.delete(f"{run}:open", f"{run}:waiting", "lagwave:owner:open:line:new", "lagwave:bytes", "lagwave:stored")
        redis.hdel(run, "title", "quota", "limits")
        state = {"status": "running", "edges": json.dumps(edges), "chunks": 4, "opened": 3, "done": 100}
        redis.hset(run, mapping={"format": 1, "version": "0.1.0", **state})
        redis.hset(f"{run}:tasks", mapping={"1": 1, "2": 0})
        redis.hset(f"{run}:blocks", mapping=pack_chunk(0, first, 1))
        redis.hset(f"{run}:summaries", 0, orjson.dumps(first.summary))
        for index in ("lagwave:runs", "lagwave:owner:open"):
            redis.rename(f"{index}:queued", f"{index}:running")
        with start_workers(service.redis_url()):
            metrics = service.finish(id)["result"]["metrics"]
        assert metrics == {name: list(values) for name, values in solve(**delay_sweep(400))["metrics"].items()}
        assert {len(block) for block in redis.hvals(f"{run}:blocks")} == {0, 800}


def test_a_run_that_release_0_1_deletes_no_longer_counts(tmp_path):
    with Service("--data-dir", tmp_path, "--workers", 0) as service:
        id, redis = service.submit({"model": "sdtr"}), connect(service.redis_url())
        redis.delete(f"lagwave:run:{id}", "lagwave:runs")
        wait_for(lambda: not redis.keys("lagwave:stored") + redis.keys(f"*{id}*"), 30)
