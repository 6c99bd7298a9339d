import signal
from functools import cache

import pytest
from hypothesis import settings

from tests.harness import Service
from tests.scenarios import EVERY_KIND

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

# A shell starts a background job with Ctrl-C ignored. Children would inherit that, and the tests of Ctrl-C would hang.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def service(tmp_path_factory):
    """The whole service, shared by the tests that leave it as they found it."""
    with Service("--data-dir", tmp_path_factory.mktemp("data"), "--workers", 2) as running:
        yield running


@pytest.fixture(scope="session")
def finished(service):
    """The run of one of EVERY_KIND, by its name."""
    return cache(lambda name: service.run(EVERY_KIND[name]))
