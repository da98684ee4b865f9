import contextlib
import gc
import os
import subprocess
import sys

# For this process and all that it starts. The first must be set before NumPy is imported.
os.environ["OPENBLAS_NUM_THREADS"] = "1"  # more only spin, beside the other test processes
os.environ["MALLOC_MMAP_THRESHOLD_"] = str(2**25)  # or glibc faults each fit's arrays in afresh
os.environ["MALLOC_TRIM_THRESHOLD_"] = str(2**27)
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # or each process compiles our modules again

import httpx
import pytest
from hypothesis import settings

import redis_servers
from mimoloop_client import Client
from mimoloop_service import cli
from networks import SHARED
from servers import temporary_server

sys.dont_write_bytecode = False
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


def pytest_addoption(parser):
    description = "use a Redis over TCP: TEST_REDIS_SERVER, or else the installed one"
    parser.addoption("--system-redis", action="store_true", help=description)


def pytest_collection_modifyitems(items):
    """The core's files are short, so with them last all processes end at about the same time."""
    items.sort(key=lambda item: item.path.parent.name == "core")


def pytest_collection_finish():
    """Or the garbage collector would walk all that was imported, again and again."""
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.fixture(scope="session")
def external_redis(request):
    """Starts a Redis for one server; or gives None, for the embedded one."""
    is_external = request.config.getoption("--system-redis")
    return redis_servers.single if is_external else contextlib.nullcontext


@pytest.fixture(scope="session")
def server(external_redis):
    """Shared by the tests that kill nothing."""
    with external_redis() as url, temporary_server(workers=2, redis_url=url) as running:
        yield running
    assert "Traceback" not in running.final_log


@pytest.fixture
def own_server(external_redis):
    with external_redis() as url, temporary_server("--fsync", "always", redis_url=url) as running:
        yield running


@pytest.fixture
def embedded_server():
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
def command_here(capsys, tmp_path):
    """Like `helpers.command` with `cwd=tmp_path`, but in this process, which has the imports.

    For a command's further options, once another test has run it as a program.
    """

    def run(*arguments, **variables):
        capsys.readouterr()
        with pytest.MonkeyPatch.context() as patch, pytest.raises(SystemExit) as ended:
            for name in [name for name in os.environ if name.startswith("MIMOLOOP_")]:
                patch.delenv(name)
            for name, value in {"COLUMNS": "200", **variables}.items():
                patch.setenv(name, value)
            patch.chdir(tmp_path)
            patch.setattr(sys, "argv", ["mimoloop", *map(str, arguments)])
            patch.setattr(sys, "excepthook", sys.excepthook)  # typer sets its own
            cli.main()
        return subprocess.CompletedProcess(arguments, ended.value.code or 0, *capsys.readouterr())

    return run


@pytest.fixture
def shared():
    if not SHARED.is_dir():
        pytest.skip("the outside channel data is not beside this checkout")
    return SHARED
