"""Through nginx on loopback, with the manual's configuration."""

import re
import shutil
from contextlib import contextmanager
from http.client import HTTPConnection
from pathlib import Path

import httpx
import pytest

import lagwave
from tests.harness import Process, Service, free_port
from tests.scenarios import ENDLESS, EVERY_KIND, delay_sweep

pytestmark = pytest.mark.deployment

LOCATION = re.search(r"```nginx\n(.*?)```", (Path(__file__).parents[2] / "docs/deployment.md").read_text(), re.S)[1]
KEY = {"Authorization": "Bearer secret"}


@contextmanager
def behind_nginx(folder, strip=False):
    flags = ("--data-dir", folder / "data", "--workers", 1, "--root-path", "/lagwave")
    with Service(*flags, LAGWAVE_API_KEYS="secret") as service:
        port, location = free_port(), LOCATION.replace(":8000", f":{service.client.base_url.port}" + "/" * strip)
        temporary = "".join(
            f"{kind}_temp_path {kind};" for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
        )
        (folder / "nginx.conf").write_text(
            "daemon off; master_process off; pid nginx.pid; error_log stderr notice; events {}"
            f"http {{ access_log off; {temporary} server {{ listen 127.0.0.1:{port}; {location} }} }}"
        )
        nginx = shutil.which("nginx") or "/usr/sbin/nginx"
        with Process([nginx, "-p", folder, "-c", "nginx.conf", "-e", "stderr"], "getrlimit"):
            yield f"http://127.0.0.1:{port}/lagwave"


@pytest.fixture(scope="module", params=[False, True], ids=["passed on", "taken off"])
def url(request, tmp_path_factory):
    with behind_nginx(tmp_path_factory.mktemp("proxy"), request.param) as address:
        yield address


def test_every_link_leads_somewhere(url):
    with httpx.Client(base_url=url.removesuffix("/lagwave"), headers=KEY, timeout=120, trust_env=False) as client:
        reply = client.post("/lagwave/v1/runs?wait=50", json=EVERY_KIND["sweep"])
        for link in (reply.headers["Location"], *reply.json()["links"].values()):
            assert client.request("POST" if link.endswith("cancel") else "GET", link).status_code == 200, link
        assert client.get("/lagwave/v1/runs/", follow_redirects=True).json()["runs"]
        files = re.findall(r"""["'](/[^"']+\.(?:js|css|png|json))["']""", client.get("/lagwave/docs").text)
        assert [client.get(file).status_code for file in files] == [200] * 4
    with lagwave.Client(url, "secret") as client:
        assert len(client.run(delay_sweep(100_000))["metrics"]["D(30)"]) == 100_000
        assert len(client.run({"model": "sdtr", "time": {"at": [i / 7e3 for i in range(200_000)]}})["t"]) == 200_000


@pytest.mark.parametrize("route", ["v1/runs", "v1/models", "metrics"])
def test_no_spelling_of_a_path_gets_round_the_keys(url, route):
    def status(path):
        connection = HTTPConnection("127.0.0.1", httpx.URL(url).port, timeout=60)
        connection.request("GET", path)
        return connection.getresponse().status

    assert status(f"/lagwave/{route}") == 401
    spellings = [
        "/{}",
        "lagwave/{}",
        "./{}",
        "docs/../{}",
        "workbench/../{}",
        "workbench/%2e%2e/{}",
        "%2f{}",
        "{}/",
        "../lagwave/{}",
    ]
    paths = [f"/lagwave/{spelling.format(route)}" for spelling in spellings] + [
        f"/lagwave/%{ord(route[0]):x}{route[1:]}"
    ]
    assert {path: found for path in paths if (found := status(path)) not in (401, 404)} == {}


def test_the_longest_wait_still_brings_the_id(tmp_path):
    with behind_nginx(tmp_path) as url:
        reply = httpx.post(f"{url}/v1/runs?wait=600", json=ENDLESS, headers=KEY, timeout=120, trust_env=False)
        assert (reply.status_code, reply.json()["status"]) == (202, "running")
