import resource
import subprocess
import sys
from pathlib import Path

import pytest

from tests.harness import DEADLINE, Service, environment
from tests.oversized import oversized
from tests.scenarios import scalar, solve

CHECKS = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"


@pytest.mark.slow
def test_schemathesis_finds_no_fault(tmp_path):
    """Webhooks are off, so no generated URL is called. The budget ends whatever long run it comes up with."""
    with Service("--data-dir", tmp_path, "--workers", 1, "--run-seconds", 0.5) as service:
        options = ["--checks", CHECKS, "--seed", "0", "--max-examples", "20", "--phases", "examples,fuzzing"]
        command = [Path(sys.executable).with_name("st"), "run", f"{service.url}/openapi.json", *options]
        command += ["--suppress-health-check", "all", "--request-timeout", "90", "--generation-database", "none"]
        ended = subprocess.run(
            command, cwd=tmp_path, env=environment(NO_PROXY="*"), capture_output=True, text=True, timeout=DEADLINE
        )
        assert ended.returncode == 0, ended.stdout
        assert service.events("task broke") == []


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux can cap another process's memory")
def test_what_is_too_large_is_refused_under_a_cap_on_memory(tmp_path):
    with Service("--data-dir", tmp_path, "--workers", 0) as service:
        assert service.client.post("/v1/runs", content=b" " * 10_000).status_code == 422  # so its checker is up
        for process in (service.family()[0], *service.checkers()):
            process.rlimit(resource.RLIMIT_DATA, (process.memory_info().data + 400 * 2**20,) * 2)
        for name, body in oversized().items():
            problem = service.client.post("/v1/runs", content=body).json()
            assert problem["code"] == "body_too_large" or problem["errors"][0]["code"] in (
                "too_large",
                "out_of_range",
            ), name


def test_definitions_that_double_without_delays_stay_small():
    definitions = {"d0": "y"} | {f"d{i}": f"(d{i - 1} + d{i - 1})/2" for i in range(1, 200)}
    assert solve(scalar("-d199", definitions=definitions), at=[1])["series"]["y"] == pytest.approx(
        [0.36787944117144233]
    )
