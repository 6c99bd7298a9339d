"""HTTP as other programs expect it."""

import gzip
import json
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import httpx
import jsonschema_rs
import pytest

import lagwave
from scripts import schema
from service.api.runs import Waiting
from tests.harness import Service, wait_for
from tests.large_models import stiff_chain
from tests.scenarios import ENDLESS, EVERY_KIND, delay_sweep

QUICK = {"model": "sdtr", "time": {"at": [5]}}


@pytest.fixture(scope="module")
def large(service):
    return f"/v1/runs/{service.run(delay_sweep(50_000))['id']}"


@pytest.mark.parametrize(
    "path",
    [
        "/",
        "/healthz",
        "/docs",
        "/workbench/main.js",
        "/v1/models",
        "/v1/runs/0",
        "{}",
        "{}/result",
        "{}/events",
        "{}/plot.png",
    ],
)
def test_head_gives_the_headers_of_get(service, large, path):
    head, get = (service.client.request(method, path.format(large)) for method in ("HEAD", "GET"))
    names = ("content-type", "content-length", "content-encoding")
    assert (head.status_code, head.content) == (get.status_code, b"")
    assert [head.headers.get(name) for name in names] == [get.headers.get(name) for name in names]
    assert "Traceback" not in service.output


@pytest.mark.parametrize(
    ("path", "allowed"),
    [
        ("/v1/runs", "GET, HEAD, POST"),
        ("/v1/runs/0", "GET, HEAD, DELETE"),
        ("/v1/runs/0/cancel", "POST"),
        ("/healthz", "GET, HEAD"),
        ("/workbench/main.js", "GET, HEAD"),
    ],
)
def test_allow_lists_every_method(service, path, allowed):
    reply = service.client.put(path)
    assert (reply.status_code, reply.headers["Allow"]) == (405, allowed)


@pytest.mark.parametrize("path", ["{}/result", "{}/result?format=csv", "/workbench/vendor/plotly-cartesian.min.js"])
def test_large_answers_are_compressed_for_those_who_ask(service, large, path):
    def raw(encodings):
        with service.client.stream("GET", path.format(large), headers={"Accept-Encoding": encodings}) as reply:
            assert "Accept-Encoding" in reply.headers["Vary"]
            return reply.headers.get("Content-Encoding"), b"".join(reply.iter_raw())

    (encoding, packed), (none, plain) = raw("br, gzip;q=0.5"), raw("gzip;q=0, identity")
    assert (encoding, none, gzip.decompress(packed)) == ("gzip", None, plain)
    assert len(packed) < 0.6 * len(plain)


def test_wait_counts_on_any_line_of_prefer_and_ends_before_nginx_gives_up(service):
    lines = [("Prefer", "respond-async"), ("Prefer", "wait=50"), ("Prefer", "handling=lenient")]
    assert service.client.post("/v1/runs", json=QUICK, headers=lines).status_code == 200
    assert Waiting(wait=60).seconds(None) == Waiting().seconds("wait=600") < 60


def test_the_request_can_be_left_out(service):
    posted = service.client.post("/v1/runs?wait=50&request=false", json=EVERY_KIND["sweep"]).json()
    whole, path = service.get(posted["id"]), posted["links"]["self"]
    assert (posted["title"], posted) == ("sdtr: sweep of peak(D), D(30) in tau", {**whole, "request": None})
    assert service.client.get(f"{path}?request=false").json() == posted
    assert service.client.post(f"{path}/cancel?request=false&wait=1").json() == posted
    assert service.client.get("/v1/runs?request=false&limit=1").json()["runs"] == [{**posted, "result": None}]


def test_the_client_fetches_a_request_once(service):
    with lagwave.Client(service.url) as client:
        asked = []
        client._connection.http.event_hooks["request"].append(lambda sent: asked.append(sent.url.params.get("request")))
        run = client.submit(ENDLESS)
        with pytest.raises(TimeoutError):
            run.wait(1.2)
        run.cancel()
    assert (asked.count(None), asked.count("false") > 2) == (1, True)


def test_large_bodies_are_checked_elsewhere_and_hold_up_no_small_one(service):
    checkers = service.checkers()
    body = stiff_chain(1000)
    with ThreadPoolExecutor(16) as threads:
        for checker in checkers:
            checker.suspend()
        posts = [threads.submit(service.client.post, "/v1/models/validate", json=body) for _ in range(16)]
        try:
            assert service.run(QUICK)["status"] == "succeeded"
            assert not all(post.done() for post in posts)
        finally:
            for checker in checkers:
                checker.resume()
        assert {post.result().status_code for post in posts} == {200}


def test_under_a_root_path_whether_the_proxy_takes_it_off_or_not(tmp_path):
    with Service("--data-dir", tmp_path, "--workers", 0, "--root-path", "lab/wave/", LAGWAVE_API_KEYS="a") as service:
        origin = service.url.removesuffix("/lab/wave")
        for base in (service.url, origin):
            with httpx.Client(base_url=base, trust_env=False) as client:
                assert {client.get(path).status_code for path in ("/v1/runs", "/v1/models", "/metrics")} == {401}
                client.headers["Authorization"] = "Bearer a"
                reply = client.post("/v1/runs", json=QUICK)
                assert (
                    reply.headers["Location"]
                    == reply.json()["links"]["self"]
                    == f"/lab/wave/v1/runs/{reply.json()['id']}"
                )
                assert client.get("/v1/runs/?limit=1").headers["Location"] == "/lab/wave/v1/runs?limit=1"
                assert client.get("/openapi.json").json()["servers"] == [{"url": "/lab/wave"}]
                assert client.get("/workbench/main.js").is_success
                assert client.put("/v1/runs").headers["Allow"] == "GET, HEAD, POST"
        assert httpx.get(service.url, trust_env=False).headers["Location"] == "/lab/wave/"
        wait_for(lambda: reply.json()["id"] in [line.get("run_id") for line in service.events("request")])


def test_the_committed_schema_is_true(service):
    assert schema.FILE.read_text(encoding="utf-8") == schema.text(), "Run `make schema`."
    validator = jsonschema_rs.validator_for(json.loads(schema.text()))
    examples = [json.loads(file.read_text()) for file in (Path(__file__).parents[3] / "examples").rglob("*.json")]
    for scenario in (*examples, *EVERY_KIND.values()):
        validator.validate({"$schema": "scenario.schema.json", **scenario})
    assert not validator.is_valid({"model": "sdtr", "analysis": {"kind": "sweep", "vary": 3}})
    assert service.run({"$schema": "scenario.schema.json", **QUICK})["status"] == "succeeded"
