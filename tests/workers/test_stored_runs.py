"""Runs that earlier releases stored. scripts/store_runs.py adds a format; a file that is here never changes."""

import base64
import gzip
import json
from pathlib import Path

import pytest

from schemas.run import Run
from tests.harness import Service
from workers.connection import connect
from workers.records import FORMAT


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
        redis = connect(service.redis_url())
        for key, fields in stored["hashes"].items():
            redis.hset(key, mapping={name: base64.b64decode(value) for name, value in fields.items()})
        for key, scores in stored["indexes"].items():
            redis.zadd(key, scores)
        for run in stored["runs"]:
            assert restricted(service.get(run["id"]), run) == run
            Run.model_validate(service.get(run["id"]))
            assert service.client.post("/v1/models/validate", json=run["request"]).is_success
        assert len(service.client.get("/v1/runs").json()["runs"]) == len(stored["runs"]) + 1
        assert service.finish(stored["queued"])["status"] == "succeeded"
