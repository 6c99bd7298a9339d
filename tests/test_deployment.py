"""Installation and docker-compose.yml, as far as they can be tried without a Docker engine."""

import re
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest
import yaml

from tests.harness import Process, Service, environment, free_port, wait_for
from tests.scenarios import delay_sweep

pytestmark = pytest.mark.deployment

ROOT = Path(__file__).parents[1]


def run(*command, **options):
    return subprocess.run(list(map(str, command)), check=True, stdout=subprocess.PIPE, text=True, **options).stdout


def assert_does_the_main_job(service):
    assert service.result({"model": "sdtr"})["series"]["D"][-1] == pytest.approx(18.869065043046284)
    assert max(service.result(delay_sweep(20_000))["metrics"]["peak(D)"]) == pytest.approx(184.5495165)


@pytest.fixture(scope="module")
def compose():
    """The file as docker-compose reads it, which it refuses if it is not valid."""
    return yaml.safe_load(run("docker-compose", "config", cwd=ROOT, env=environment(LAGWAVE_API_KEYS="secret")))[
        "services"
    ]


def test_redis_is_private_and_persistent_and_the_image_is_not_root(compose):
    assert "ports" not in compose["redis"]
    assert "runs:/data" in compose["redis"]["volumes"][0]
    assert not {"ports", "container_name"} & set(compose["worker"])  # either would prevent scaling
    assert "\nUSER lagwave\n" in (ROOT / "Dockerfile").read_text()


def test_compose_commands_and_health_checks_as_local_processes(compose, tmp_path):
    """Only addresses differ: loopback and free ports stand in for the containers' network."""
    port = free_port()
    variables = {
        "LAGWAVE_REDIS_URL": compose["api"]["environment"]["LAGWAVE_REDIS_URL"].replace(
            "redis:6379", f"127.0.0.1:{port}"
        ),
        "LAGWAVE_API_KEYS": compose["api"]["environment"]["LAGWAVE_API_KEYS"],
        "LAGWAVE_PORT": free_port(),
        "PATH": f"{Path(sys.executable).parent}:{environment()['PATH']}",
    }

    def healthy(name):
        _, program, *arguments = compose[name]["healthcheck"]["test"]
        command = [program, *(["-p", port] if name == "redis" else []), *arguments]
        return subprocess.run(command, env=environment(**variables), cwd=tmp_path, capture_output=True).returncode == 0

    assert not any(map(healthy, compose))
    with ExitStack() as stack:
        redis = [*compose["redis"]["command"], "--bind", "127.0.0.1", "--port", port]
        stack.enter_context(Process(redis, "Ready to accept", cwd=tmp_path))
        api = stack.enter_context(Service(command=compose["api"]["command"], cwd=tmp_path, **variables))
        assert wait_for(lambda: healthy("redis") and healthy("api"))
        assert not healthy("worker")
        for _ in range(2):
            stack.enter_context(Process(compose["worker"]["command"], "is working for", cwd=tmp_path, **variables))
        assert healthy("worker")
        assert api.client.get("/readyz").json()["workers"] == 2
        assert api.client.get("/v1/runs").status_code == 401
        api.client.headers["Authorization"] = "Bearer secret"
        assert_does_the_main_job(api)
        assert list(tmp_path.glob("appendonlydir/*.aof"))


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_installed_outside_the_checkout(source, tmp_path):
    requirement = f"git+{ROOT.as_uri()}"
    if source == "wheel":
        run(sys.executable, "-m", "pip", "wheel", "--quiet", "--no-deps", "--wheel-dir", tmp_path, ROOT)
        (requirement,) = tmp_path.glob("*.whl")
    run(sys.executable, "-m", "venv", tmp_path / "env")
    run(tmp_path / "env/bin/pip", "install", "--quiet", "--constraint", ROOT / "constraints.txt", requirement)
    (record,) = tmp_path.glob("env/lib/*/site-packages/lagwave-*/RECORD")
    assert {line.split("/")[0] for line in record.read_text().splitlines()} == {"lagwave", record.parent.name, ".."}
    assert "lagwave/py.typed" in record.read_text()
    (tmp_path / "service").mkdir()
    for name in ("workers.py", "schemas.py", "service/__init__.py"):
        (tmp_path / name).write_text("MINE = True")
    python, among_mine = tmp_path / "env/bin/python", {"cwd": tmp_path, "env": environment(PYTHONPATH=".")}
    lines = (
        "import lagwave, service; lagwave.run('sdtr').save('a.svg'); import workers; print(service.MINE, workers.MINE)"
    )
    assert run(python, "-c", lines, **among_mine) == "True True\n"
    assert '"kind":"simulate"' in run(python, "-m", "lagwave", "run", "sdtr", **among_mine)
    command = (tmp_path / "env/bin/lagwave", "serve", "--port", 0, "--workers", 1, "--data-dir", "data")
    # An empty PATH stands for a machine with no Redis and no C compiler.
    with Service(command=command, cwd=tmp_path, PATH="", PYTHONPATH=".") as service:
        # As the image lets the Compose file of an earlier release check it.
        folder = re.search(r"PYTHONPATH=.*/site-packages/(.*)", (ROOT / "Dockerfile").read_text())[1]
        variables = environment(
            PYTHONPATH=str(record.parents[1] / folder), LAGWAVE_PORT=str(service.client.base_url.port)
        )
        run(python, "-m", "service.health", "api", cwd=tmp_path / "env", env=variables)
        assert_does_the_main_job(service)
        assert service.client.get(service.run({"model": "sdtr"})["links"]["plot"]).text.endswith("</svg>\n")
        assert "MIT" in service.client.get("/workbench/vendor/plotly-LICENSE.txt").text
