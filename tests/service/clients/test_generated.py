"""Clients that the usual generators make of the OpenAPI document, with their default options."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.harness import environment
from tests.scenarios import EVERY_KIND, solve, sweep

pytestmark = pytest.mark.languages

HERE = Path(__file__).parent
PYTHON_GENERATOR = ["openapi-python-client==0.29.1", "python-dateutil"]  # it needs another httpx than lagwave has
TYPESCRIPT = ["openapi-typescript@7.13.0", "openapi-fetch@0.17.0", "typescript@5.9.3"]


@pytest.fixture
def run(service, tmp_path):
    (tmp_path / "openapi.json").write_text(service.client.get("/openapi.json").text)
    variables = environment(PATH=f"{tmp_path}/env/bin:{environment()['PATH']}")
    variables["no_proxy"] = f"127.0.0.1,{variables.get('no_proxy', '')}"
    return lambda *command: subprocess.check_output(list(map(str, command)), cwd=tmp_path, env=variables, text=True)


def peaks():
    return list(solve("sdtr", analysis=sweep({"tau": [0, 4, 8]}, ["peak(D)"]))["metrics"]["peak(D)"])


def test_openapi_python_client(service, run, tmp_path):
    run(sys.executable, "-m", "venv", "env")
    run("pip", "install", "--quiet", *PYTHON_GENERATOR)
    run("openapi-python-client", "generate", "--path", "openapi.json")
    script = shutil.copy(HERE / "sweep.py", tmp_path / "lagwave-client")
    found, others = json.loads(run("python", script, service.url, json.dumps(list(EVERY_KIND.values()))))
    assert found == peaks()
    for read in others:
        whole = service.get(read["id"])
        assert (read["status"], read["request"], read["result"]) == ("succeeded", whole["request"], whole["result"])


def test_openapi_typescript(service, run, tmp_path):
    (tmp_path / "package.json").write_text('{"type": "module"}')
    run("npm", "install", "--no-audit", "--no-fund", *TYPESCRIPT)
    run("npx", "openapi-typescript", "openapi.json", "--output", "lagwave.d.ts")
    run(
        "npx", "tsc", "--strict", "--module", "nodenext", "--target", "es2022", shutil.copy(HERE / "sweep.ts", tmp_path)
    )
    assert json.loads(run("node", "sweep.js", service.url)) == ["succeeded", peaks()]
