"""Every URL here is that of a receiver which these tests start on loopback."""

import ssl
import subprocess
import threading
import time
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from standardwebhooks import Webhook

from tests.harness import Service, refused, wait_for
from tests.scenarios import scalar
from tests.service.api.test_bad_input import refusal

SECRET = "whsec_" + "bGFnd2F2ZSB0ZXN0cyBvbmx5IDEyMzQ1"


@contextmanager
def receiver(tls=None):
    """A path such as /500/204 lists the statuses to answer with, in turn. A redirect goes to `elsewhere`."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            calls = server.calls.setdefault(self.path, [])
            calls.append((dict(self.headers), self.rfile.read(int(self.headers["Content-Length"]))))
            if self.path == "/slowly":
                with suppress(OSError):
                    self.wfile.write(b"HTTP/1.1 200 OK\r\nX-Slow: ")
                    for _ in range(120):
                        time.sleep(1)
                        self.wfile.write(b"a")
                return
            statuses = self.path.split("/")[1:]
            self.send_response(int(statuses[min(len(calls), len(statuses)) - 1]))
            self.send_header("Location", server.elsewhere)
            self.end_headers()

        def log_message(self, *args):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.calls, server.host, server.elsewhere = {}, f"127.0.0.1:{server.server_port}", "/"
        server.block_on_close = False
        if tls:
            server.socket = tls.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture(scope="module")
def receivers():
    with receiver() as allowed, receiver() as other:
        allowed.elsewhere = f"http://{other.host}/200"
        yield allowed, other
        assert other.calls == {}


def start(folder, allowed, workers, **variables):
    flags = ("--data-dir", folder, "--workers", workers, "--webhook-hosts", allowed.host)
    return Service(*flags, LAGWAVE_WEBHOOK_SECRET=SECRET, **variables)


@pytest.fixture(scope="module")
def sender(receivers, tmp_path_factory):
    with start(tmp_path_factory.mktemp("data"), receivers[0], 1) as service:
        yield service


def settled(service, id):
    return wait_for(lambda: (state := service.get(id)["webhook"])["status"] != "pending" and state)


@pytest.mark.parametrize(
    ("path", "equation", "event", "state"),
    [
        ("/200", "-y", "run.succeeded", {"status": "delivered", "attempts": 1, "last_error": None}),
        ("/500/307/204", "y^2", "run.failed", {"status": "delivered", "attempts": 3, "last_error": None}),
        (
            "/410",
            "-y",
            "run.succeeded",
            {"status": "failed", "attempts": 1, "last_error": "the answer had the status 410"},
        ),
    ],
)
def test_signed_retried_and_not_redirected(sender, receivers, path, equation, event, state):
    id = sender.submit({"model": scalar(equation), "time": {"end": 2}, "webhook": f"http://{receivers[0].host}{path}"})
    assert settled(sender, id) == state
    calls = receivers[0].calls[path]
    assert (len(calls), len({headers["webhook-id"] for headers, _ in calls})) == (state["attempts"], 1)
    for headers, body in calls:
        payload = Webhook(SECRET).verify(body, headers)
        assert (payload["type"], payload["data"]["id"]) == (event, id)
    assert SECRET[6:] not in sender.output


def test_a_pending_webhook_outlives_the_service(receivers, tmp_path):
    with start(tmp_path, receivers[0], 0) as service:
        id = service.submit({"model": "sdtr", "webhook": f"http://{receivers[0].host}/503/503/202"})
        service.client.post(f"/v1/runs/{id}/cancel")
        wait_for(lambda: service.get(id)["webhook"]["attempts"] == 2)
    with start(tmp_path, receivers[0], 0) as service:
        assert settled(service, id)["status"] == "delivered"


@pytest.mark.parametrize(
    "url",
    [
        "http://{other}/200",
        "http://{allowed}@{other}/200",
        "http://{other}/200#{allowed}",
        "ftp://{allowed}/200",
        "{allowed}",
        "",
    ],
)
def test_a_url_that_is_not_allowed(sender, receivers, url):
    webhook = url.format(allowed=receivers[0].host, other=receivers[1].host)
    (error,) = refusal(sender.client.post("/v1/runs", json={"model": "sdtr", "webhook": webhook}), 422).errors
    assert error.pointer == "/webhook"


def first_attempt(service, url):
    id = service.submit({"model": "sdtr", "webhook": url})
    service.client.post(f"/v1/runs/{id}/cancel")
    return wait_for(lambda: (state := service.get(id)["webhook"])["attempts"] and state, 60)


def test_a_receiver_that_answers_byte_by_byte_meets_the_deadline(sender, receivers):
    assert first_attempt(sender, f"http://{receivers[0].host}/slowly")["last_error"] == "no answer within 10 s"


def test_a_private_authority(tmp_path):
    key, certificate = tmp_path / "key.pem", tmp_path / "certificate.pem"
    request = "openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=test -addext subjectAltName=IP:127.0.0.1"
    subprocess.run([*request.split(), "-keyout", key, "-out", certificate], check=True, capture_output=True)
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(certificate, key)
    with receiver(tls) as server:
        for name, error in [
            ("OTHER", "its certificate is not trusted"),
            ("LAGWAVE_WEBHOOK_CA", None),
            ("SSL_CERT_FILE", None),
        ]:
            with start(tmp_path / name, server, 0, **{name: str(certificate)}) as service:
                assert first_attempt(service, f"https://{server.host}/200")["last_error"] == error
    flags = ("--port", 0, "--data-dir", tmp_path, "--workers", 0, "--webhook-hosts", "127.0.0.1", "--webhook-ca", key)
    assert "must be a file of PEM certificates" in refused("serve", *flags, LAGWAVE_WEBHOOK_SECRET=SECRET)


def test_off_by_default(service, receivers):
    reply = service.client.post("/v1/runs", json={"model": "sdtr", "webhook": f"http://{receivers[1].host}/200"})
    assert "LAGWAVE_WEBHOOK_HOSTS" in refusal(reply, 422).detail
