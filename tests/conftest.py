import httpx
import pytest
from hypothesis import settings

from mimoloop_client import Client
from networks import SHARED
from servers import temporary_server

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def server():
    """Shared by the tests that kill nothing."""
    with temporary_server(workers=2) as running:
        yield running
    assert "Traceback" not in running.final_log


@pytest.fixture
def own_server():
    with temporary_server("--fsync", "always") as running:
        yield running


@pytest.fixture
def http(server):
    with httpx.Client(base_url=server.url, timeout=30, verify=False) as client:
        yield client


@pytest.fixture
def client(server):
    with Client(server.url) as connected:
        yield connected


@pytest.fixture
def shared():
    if not SHARED.is_dir():
        pytest.skip("the outside channel data is not beside this checkout")
    return SHARED
