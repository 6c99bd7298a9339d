import gc
import socket
import subprocess
import sys
import threading
from contextlib import suppress

import pytest

import lagwave
from tests.harness import Service, free_port, wait_for
from tests.scenarios import ENDLESS, delay_sweep, scalar


def test_a_submitted_run_shows_its_progress_and_gives_a_large_result(service):
    with lagwave.Client(service.url) as client:
        run = client.submit(delay_sweep(100_000))
        assert wait_for(lambda: run.progress["done"]) <= run.progress["total"] == 100_000
        assert run.wait()["metrics"]["peak(D)"].max() == pytest.approx(184.5495165)
        assert (run.status, service.get(run.id)["result"]) == ("succeeded", None)


def test_a_wait_may_time_out_and_a_run_may_be_cancelled(service):
    run = lagwave.Client(service.url).submit(ENDLESS)
    with pytest.raises(TimeoutError):
        run.wait(0.1)
    run.cancel()
    with pytest.raises(lagwave.ServiceError, match="was cancelled"):
        run.wait()


def test_errors_and_warnings_are_those_of_a_run_here(service):
    client = lagwave.Client(service.url)
    with pytest.raises(lagwave.InvalidInput, match="Did you mean 'beta1'"):
        client.run({"model": "sdtr", "parameters": {"bta1": 1}})
    with pytest.raises(lagwave.SolveFailed) as error:
        client.run({"model": scalar("y^2"), "time": {"end": 2}})
    assert (error.value.failure.code, error.value.failure.time) == ("blow_up", pytest.approx(1))
    with pytest.warns(lagwave.ResultWarning, match="negative_state") as caught:
        client.run({"model": scalar("-1"), "time": {"end": 2}})
    assert caught.pop(lagwave.ResultWarning).filename == __file__


def test_a_dropped_client_closes_its_connections(service, recwarn):
    gc.collect()
    recwarn.clear()
    lagwave.Client(service.url).run("sdtr")
    gc.collect()
    assert [warning.message for warning in recwarn if warning.category is ResourceWarning] == []


def test_keys_and_limits(tmp_path):
    with Service("--data-dir", tmp_path, "--workers", 0, "--max-active-runs", 1, LAGWAVE_API_KEYS="secret") as own:
        for url, code in ((own.url, "unauthorized"), (f"127.0.0.1:{free_port()}", "unreachable")):
            with pytest.raises(lagwave.ServiceError) as error:
                lagwave.Client(url).submit("sdtr")
            assert error.value.code == code
        client = lagwave.Client(own.url, "secret")
        first = client.submit("sdtr")
        threading.Timer(0.5, first.cancel).start()
        assert (client.submit("sdtr").status, first.status) == ("queued", "cancelled")


def test_a_lost_reply_makes_no_second_run(service):
    """A relay passes the first request on, and hangs up once the service has answered."""

    def pump(source, target):
        with suppress(OSError):
            while data := source.recv(65536):
                target.sendall(data)

    def relay():
        for loses in (True, False):
            client, server = listener.accept()[0], socket.create_connection(("127.0.0.1", service.client.base_url.port))
            with client, server:
                threading.Thread(target=pump, args=(client, server), daemon=True).start()
                lost.append(server.recv(65536)) if loses else pump(server, client)
                client.shutdown(socket.SHUT_RDWR)

    lost = []
    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=relay, daemon=True).start()
        run = lagwave.Client(f"127.0.0.1:{listener.getsockname()[1]}").submit("phtq")
    assert f"/v1/runs/{run.id}".encode() in lost[0]
    service.finish(run.id)


def test_it_loads_no_compiler(service):
    lines = f"import sys, lagwave; lagwave.Client('{service.url}').run('sdtr').to_pandas(); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", lines], capture_output=True, text=True, check=True).stdout.split()
    assert {"numba", "llvmlite", "fastapi", "pandas"} & set(loaded) == {"pandas"}
