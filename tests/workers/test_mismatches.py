"""A Redis user with too few rights, and an API and workers that do not belong together."""

import re
from pathlib import Path

import orjson
import pytest

from tests.harness import Service, refused, start_redis, start_workers, wait_for
from tests.scenarios import delay_sweep, scalar
from workers import rights
from workers.connection import connect
from workers.steps import SOURCE, now


@pytest.fixture
def redis(tmp_path):
    with start_redis(tmp_path) as server:
        server.admin = connect(server.url)
        server.allow = lambda rule: server.admin.execute_command("ACL", "SETUSER", "lab", *rule.split())
        server.allow(f"on >secret {rights.RULE}")
        server.as_lab = server.url.replace("//", "//lab:secret@")
        yield server


def test_the_documented_rights_are_enough(redis):
    assert rights.RULE in (Path(__file__).parents[2] / "docs/deployment.md").read_text()
    with Service("--redis-url", redis.as_lab, "--workers", 1) as service:
        assert len(service.result(delay_sweep(20_000))["metrics"]["D(30)"]) == 20_000
        assert service.client.get("/readyz").is_success
    assert redis.admin.acl_log() == []


def test_the_check_covers_every_command_of_the_script():
    used = {name.lower() for name in re.findall(r"(?:redis\.p?call|index)\(\s*'(\w+)'", SOURCE)}
    assert used <= {command.split()[0] for command in rights.NEEDED}


@pytest.mark.parametrize(
    ("rule", "named"),
    [
        ("resetchannels", "publish, subscribe"),
        ("-spop", "spop"),
        ("resetkeys ~lagwave:*", "blpop"),
        ("-@scripting", "evalsha"),
    ],
)
def test_missing_rights_are_named_at_the_start(redis, rule, named):
    redis.allow(rule)
    message = refused("serve", "--port", 0, "--redis-url", redis.as_lab)
    assert (named in message, "ACL SETUSER" in message, "secret" in message) == (True, True, False)


def test_rights_that_are_taken_away_later(redis):
    with Service("--redis-url", redis.as_lab, "--workers", 1) as service:
        redis.allow("resetchannels")
        assert service.run({"model": scalar("y^2"), "time": {"end": 2}})["error"]["code"] == "blow_up"
        redis.allow("-@write")
        assert service.client.get("/readyz").status_code == 503
        assert service.client.post("/v1/runs", json={"model": "sdtr"}).status_code == 503
        for event in ("Redis refuses the API", "Redis refuses the worker"):
            wait_for(lambda event=event: any("permission" in line["error"] for line in service.events(event)), 30)
        redis.allow(rights.RULE)
        assert service.run({"model": "sdtr"})["status"] == "succeeded"


def test_runs_that_a_worker_cannot_do_say_why(redis):
    with Service("--redis-url", redis.url, "--workers", 0) as api:
        later, larger = api.submit({"model": "sdtr"}), api.submit({"model": "sdtr"})
        redis.admin.hset(f"lagwave:run:{later}", "version", "10.0.0")
        request = orjson.dumps({"model": "sdtr", "time": {"points": 2_000_000}})
        redis.admin.hset(f"lagwave:run:{larger}", mapping={"request": request, "limits": "raised"})
        with start_workers(redis.url):
            errors = [api.finish(id)["error"] for id in (later, larger)]
    assert [error["code"] for error in errors] == ["worker_mismatch"] * 2
    assert "The API is lagwave 10.0.0" in errors[0]["detail"]
    assert re.search("with other limits.*time.points", errors[1]["detail"])


def test_workers_of_an_earlier_release_are_not_ready(redis):
    with Service("--redis-url", redis.url, "--workers", 0) as api:
        redis.admin.zadd("lagwave:workers", {"host:1.a": now(redis.admin) + 10**9})
        for reply in (api.client.get("/readyz"), api.client.post("/v1/runs", json={"model": "sdtr"})):
            assert (reply.status_code, reply.json()["code"]) == (503, "worker_mismatch")
            assert "the workers 0.1.0" in reply.json()["detail"]
        redis.admin.delete("lagwave:workers")
        api.submit({"model": "sdtr"})
