from concurrent.futures import ThreadPoolExecutor

import httpx
import pytest

from tests.harness import Service, wait_for
from tests.service.api.test_bad_input import refusal
from workers.connection import connect

KEYS = {name: f"secret-of-{name}" for name in ("ann", "bob", "cyd", "dee", "eve")}
APP = "https://app.example"
QUICK = {"model": "phtq"}


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    flags = ("--workers", 0, "--max-active-runs", 2, "--max-waits", 1, "--max-requests-per-second", 20)
    variables = {"LAGWAVE_API_KEYS": ", ".join(KEYS.values()), "LAGWAVE_CORS_ORIGINS": APP}
    with Service("--data-dir", tmp_path_factory.mktemp("data"), *flags, **variables) as service:
        yield service


def client_of(service, name):
    return httpx.Client(
        base_url=service.url, headers={"Authorization": f"Bearer {KEYS[name]}"}, timeout=60, trust_env=False
    )


@pytest.mark.parametrize(
    ("headers", "code"),
    [
        ({"Host": "rebound.example:8000"}, "host_not_allowed"),
        ({"Host": "127.0.0.1.rebound.example"}, "host_not_allowed"),
        ({"Origin": "https://other.example"}, "origin_not_allowed"),
        ({"Origin": "http://127.0.0.1:1"}, "origin_not_allowed"),
        ({"Origin": "null"}, "origin_not_allowed"),
    ],
)
def test_without_keys_other_sites_are_refused(service, headers, code):
    assert refusal(service.client.post("/v1/runs", json=QUICK, headers=headers), 403).code == code


@pytest.mark.parametrize("host", ["localhost:9", "127.0.0.1", "[::1]:9", "[::1]"])
def test_without_keys_its_own_pages_are_served(service, host):
    assert service.client.get("/v1/models", headers={"Host": host, "Origin": f"http://{host}"}).is_success


def test_named_hosts_and_origins_and_no_auth(tmp_path):
    flags = ("--host", "0.0.0.0", "--no-auth", "--allowed-hosts", "Lab.example", "--cors-origins", APP)
    with Service("--data-dir", tmp_path, "--workers", 0, *flags) as service:
        reply = service.client.post("/v1/runs", json=QUICK, headers={"Host": "lab.example", "Origin": APP})
        assert (reply.status_code, reply.headers["Access-Control-Allow-Origin"]) == (202, APP)
        assert service.client.get("/v1/runs", headers={"Host": "other.example"}).status_code == 403


@pytest.mark.parametrize(
    "given", [None, "Bearer", "Bearer wrong", f"Basic {KEYS['ann']}", f"Bearer {KEYS['ann']}x", b"Bearer \xff"]
)
@pytest.mark.parametrize("path", ["/v1/runs", "/v1/models", "/metrics"])
def test_a_key_is_needed(guarded, given, path):
    reply = guarded.client.get(path, headers={"Authorization": given} if given else {})
    assert (refusal(reply, 401).code, reply.headers["WWW-Authenticate"]) == ("unauthorized", "Bearer")


def test_health_docs_and_preflights_need_none(guarded):
    assert all(guarded.client.get(path).is_success for path in ("/healthz", "/docs"))
    assert guarded.client.get("/openapi.json").json()["security"] == [{"key": []}]
    asking = {"Access-Control-Request-Method": "POST", "Access-Control-Request-Headers": "authorization"}
    allowed, other = (
        guarded.client.options("/v1/runs", headers={"Origin": o, **asking}) for o in (APP, "https://other.example")
    )
    assert (allowed.headers["Access-Control-Allow-Origin"], other.is_success) == (APP, False)


def test_a_key_sees_only_its_own_runs_and_is_never_written_down(guarded):
    ann, bob = client_of(guarded, "ann"), client_of(guarded, "bob")
    hers, his = (
        client.post("/v1/runs", json=QUICK, headers={"Idempotency-Key": "1"}).json()["id"] for client in (ann, bob)
    )
    assert [[run["id"] for run in client.get("/v1/runs").json()["runs"]] for client in (ann, bob)] == [[hers], [his]]
    for method, rest in [
        ("GET", ""),
        ("GET", "?wait=60"),
        ("GET", "/result"),
        ("GET", "/events"),
        ("POST", "/cancel"),
        ("DELETE", ""),
    ]:
        assert refusal(bob.request(method, f"/v1/runs/{hers}{rest}"), 404).code == "run_not_found"
    assert ann.get(f"/v1/runs/{hers}").json()["status"] == "queued"
    ann.get(f"/v1/runs/{KEYS['ann']}?key={KEYS['ann']}")
    redis = connect(guarded.redis_url())
    assert "secret-of" not in guarded.output + repr([redis.keys(), redis.hgetall(f"lagwave:run:{hers}")])


def test_limit_on_queued_work(guarded):
    client = client_of(guarded, "cyd")
    first, _, third = (client.post("/v1/runs", json=QUICK, headers={"Idempotency-Key": key}) for key in "abc")
    assert (refusal(third, 429).code, third.headers["Retry-After"]) == ("too_many_runs", "2")
    assert client.post("/v1/runs", json=QUICK, headers={"Idempotency-Key": "a"}).json() == first.json()
    client.post(first.json()["links"]["cancel"])
    assert client.post("/v1/runs", json=QUICK).status_code == 202


def test_limit_on_open_waits(guarded):
    client = client_of(guarded, "dee")
    links = client.post("/v1/runs", json=QUICK).json()["links"]
    with client.stream("GET", links["events"]):
        for reply in (client.get(links["self"] + "?wait=9"), client.post("/v1/runs?wait=9", json=QUICK)):
            assert (refusal(reply, 429).code, reply.headers["Retry-After"]) == ("too_many_waits", "2")
        assert len(client.get("/v1/runs").json()["runs"]) == 1
    wait_for(lambda: client.get(links["self"] + "?wait=0.01").is_success, 30)


def test_limit_on_the_rate(guarded):
    client = client_of(guarded, "eve")
    with ThreadPoolExecutor(4) as threads:
        refused = [reply for reply in threads.map(client.get, ["/v1/runs/0"] * 300) if reply.status_code == 429]
    assert (refused[0].json()["code"], refused[0].headers["Retry-After"]) == ("too_many_requests", "1")
    assert client_of(guarded, "ann").get("/v1/runs").is_success
    wait_for(lambda: client.get("/v1/runs").is_success, 30)
