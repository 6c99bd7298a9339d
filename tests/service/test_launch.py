import signal
import socket
import subprocess
import sys

import pytest

from tests.harness import Service, environment, is_alive, refused, start_workers, wait_for
from tests.scenarios import ENDLESS


def test_the_printed_curl_line_works(service):
    line = service.output.split("Try:")[1].splitlines()[0]
    output = subprocess.run(line, shell=True, capture_output=True, check=True, env=environment(NO_PROXY="*")).stdout
    assert b'"status":"succeeded"' in output


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL], ids=lambda number: number.name)
def test_stopping_leaves_no_process_and_loses_no_run(tmp_path, number):
    if number == signal.SIGKILL and sys.platform != "linux":
        pytest.skip("only Linux ends a child with its parent")
    flags = ("--data-dir", tmp_path / ("a long name with spaces, ü " * 5), "--workers", 1)
    with Service(*flags) as service:
        kept = service.run({"model": "sdtr"})
        busy, queued = service.submit(ENDLESS), service.submit({"model": "phtq"})
        wait_for(lambda: service.get(busy)["status"] == "running")
        family = service.family()
        status = service.stop(number)
        if number == signal.SIGKILL:
            wait_for(lambda: not any(map(is_alive, family)), seconds=30)
        else:
            assert (status, [process for process in family if is_alive(process)]) == (0, [])
            assert "Traceback" not in service.output
    with Service(*flags) as service:
        assert service.get(kept["id"]) == kept
        assert service.client.post(f"/v1/runs/{busy}/cancel").json()["status"] == "cancelled"
        assert service.finish(queued)["status"] == "succeeded"


def test_a_taken_port(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert f"port {port} on 127.0.0.1 is already in use" in refused("serve", "--port", port, "--data-dir", tmp_path)


def test_a_data_folder_in_use(tmp_path):
    with Service("--workers", 0, LAGWAVE_DATA_DIR=str(tmp_path)):
        assert "in use by another lagwave" in refused("serve", "--port", 0, "--data-dir", tmp_path)


@pytest.mark.parametrize("command", [("serve", "--port", 0), ("worker",)])
def test_an_unreachable_redis(command):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{deaf.getsockname()[1]}"
        message = refused(*command, "--redis-url", f"redis://:secret@{address}/0")
    assert f"cannot reach Redis at redis://{address}/0" in message
    assert "secret" not in message


def test_bad_settings(tmp_path):
    (tmp_path / "file").touch()
    assert "LAGWAVE_WORKERS cannot be 'many'" in refused("serve", LAGWAVE_WORKERS="many")
    assert "--port cannot be '70000'" in refused("serve", "--port", 70000)
    assert "LAGWAVE_API_KEYS" in refused("serve", "--host", "0.0.0.0", LAGWAVE_API_KEYS=" , ")
    assert "LAGWAVE_WEBHOOK_SECRET" in refused("serve", "--webhook-hosts", "127.0.0.1")
    assert "must be a path such as /lagwave" in refused("serve", "--root-path", "https://lab.example/lagwave")
    assert "has a route of that name" in refused("serve", "--root-path", "/v1/")
    assert "needs --redis-url" in refused("worker")
    assert "must look like redis://" in refused("worker", "--redis-url", "nonsense")
    assert "cannot use the data folder" in refused("serve", "--port", 0, "--data-dir", tmp_path / "file")


def test_an_api_node_and_workers_join_one_redis(tmp_path):
    with Service("--data-dir", tmp_path, "--workers", 0) as host:
        url = host.redis_url()
        with Service("--redis-url", url, "--workers", 0) as api:
            id = api.submit({"model": "sdtr"})
            assert (api.client.get("/readyz").json()["code"], api.get(id)["status"]) == ("no_workers", "queued")
            with start_workers(url):
                assert api.finish(id)["status"] == "succeeded"
                assert host.client.get("/readyz").is_success
            assert not any("llvmlite" in part.path for part in api.family()[0].memory_maps())
            host.stop()
            reply = api.client.get(f"/v1/runs/{id}")
            assert (reply.status_code, reply.headers["Retry-After"]) == (503, "2")
