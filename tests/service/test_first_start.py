"""A start with nothing compiled."""

import pytest

from tests.harness import Service, wait_for
from tests.scenarios import ROBERTSON, delay_sweep

pytestmark = pytest.mark.deployment


def test_it_serves_simulations_while_it_compiles_the_rest_and_says_so(tmp_path):
    flags, cache = ("--data-dir", tmp_path / "data", "--workers", 2), {"NUMBA_CACHE_DIR": str(tmp_path / "kernels")}
    with Service(*flags, compiled=False, **cache) as service:
        (fork,) = [process for process in service.workers() if process.nice() > service.workers()[0].nice()]
        fork.suspend()
        assert "Still compiling taylor-series" in service.output
        assert {"taylor-series", "radau"} <= set(service.client.get("/readyz").json()["compiling"])
        waiting = [service.submit(one) for one in (delay_sweep(20), {"model": ROBERTSON, "time": {"end": 1e5}})]
        early = service.result({"model": "sdtr", "time": {"at": [30]}})
        assert [service.get(id)["status"] for id in waiting] == ["running", "running"]

        fork.resume()
        assert [service.finish(id)["status"] for id in waiting] == ["succeeded", "succeeded"]
        wait_for(lambda: "All methods are compiled" in service.output)
        assert service.client.get("/readyz").json() == {"status": "ok", "workers": 2}
        late = service.result({"model": "sdtr", "time": {"at": [30]}})
        assert early["series"]["D"] == pytest.approx(late["series"]["D"], rel=1e-9)
    with Service(*flags, compiled=False, **cache) as service:
        assert "Still compiling" not in service.output
