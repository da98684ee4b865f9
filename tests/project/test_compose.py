"""There is no Docker engine in CI, so the compose files' commands run as plain processes."""

import contextlib
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
import redis
import yaml

import redis_servers
from mimoloop_client import Client
from networks import rayleigh
from servers import clean_environment, free_port, wait_for

ROOT = Path(__file__).parents[2]
PLAIN, FAILOVER = ROOT / "docker-compose.yml", ROOT / "docker-compose.failover.yml"
SILENT = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}


@pytest.mark.parametrize("file", [PLAIN, FAILOVER], ids=lambda file: file.name)
def test_the_file_is_valid_and_exposes_only_the_api(file):
    schema = ["--builtin-schema", "vendor.compose-spec"]
    subprocess.run([sys.executable, "-m", "check_jsonschema", *schema, file], check=True)
    services = yaml.safe_load(file.read_text())["services"]
    assert [name for name, service in services.items() if "ports" in service] == ["api"]
    assert services["api"]["ports"][0].startswith("127.0.0.1:")
    assert all("healthcheck" in service for service in services.values())


class Composition(contextlib.ExitStack):
    """Each container has a directory, and its address is moved to loopback."""

    def __init__(self, file, directory):
        super().__init__()
        ports = {inside: free_port() for inside in ("8000", "6379", "26379")}
        port, self.sentinel_port = ports["8000"], ports["26379"]
        text = re.sub(r"\d+", lambda found: str(ports.get(found[0], found[0])), file.read_text())
        for inside, here in {
            "//redis:": "//127.0.0.1:",
            "172.29.": "127.29.",
            "0.0.0.0": "127.0.0.1",
            "[valkey-server,": "[valkey-server, --bind, 127.0.0.1,",
            "${MIMOLOOP_API_KEY:-}": "secret",
            "${MIMOLOOP_READ_KEY:-}": "reader",
            "$$": "$",
        }.items():
            text = text.replace(inside, here)
        self.services = yaml.safe_load(text)["services"]
        self.client = self.enter_context(Client(f"http://127.0.0.1:{port}", "secret"))
        self._directory, server = directory, Path(redis_servers.program())
        (directory / "valkey-server").symlink_to(server)
        cli = server.with_name(server.name.replace("server", "cli"))
        if not cli.exists():
            pytest.skip(f"the health checks need {cli.name}")
        (directory / "valkey-cli").symlink_to(cli)

    def _launch(self, name, command):
        variables = clean_environment(**self.services[name].get("environment", {}))
        path = os.pathsep.join(map(str, [self._directory, Path(sys.executable).parent, os.defpath]))
        (volume := self._directory / name).mkdir(exist_ok=True)
        return subprocess.Popen(command, cwd=volume, env=variables | {"PATH": path}, **SILENT)

    def start(self, name):
        entrypoint = ["mimoloop"] if "build" in self.services[name] else []
        process = self.enter_context(
            self._launch(name, entrypoint + self.services[name]["command"])
        )
        self.callback(process.terminate)
        return process

    def is_healthy(self, name):
        form, *words = self.services[name]["healthcheck"]["test"]
        return self._launch(name, words if form == "CMD" else ["sh", "-c", *words]).wait() == 0

    def up(self, *names):
        processes = [self.start(name) for name in names]
        for name in names:
            # Each check is a new process, which would slow the start that it waits for.
            wait_for(lambda name=name: self.is_healthy(name), 120, name, pause=0.7)
        return processes


def test_its_commands_make_a_working_service(tmp_path):
    with Composition(PLAIN, tmp_path) as compose:
        assert not compose.is_healthy("redis")
        compose.up("redis")
        assert not compose.is_healthy("api")
        assert not compose.is_healthy("worker")
        compose.up("api", "worker", "worker")
        assert compose.client.run(rayleigh(2, 2, 2), iterations=100).iteration == 100


@pytest.mark.skipif(sys.platform != "linux", reason="it needs several loopback addresses")
def test_the_variant_with_sentinels_outlives_its_primary(tmp_path):
    with Composition(FAILOVER, tmp_path) as compose:
        primary, *_ = compose.up("redis-1", "redis-2", "redis-3")
        compose.up("sentinel-1", "sentinel-2", "sentinel-3")
        compose.up("api", "worker")
        with redis.Redis("127.29.0.21", compose.sentinel_port, protocol=2) as sentinel:
            wait_for(lambda: len(sentinel.sentinel_slaves("mimoloop")) == 2)
        loop = compose.client.create_loop([2])
        frame = loop.frame()
        frame.step(1.0)

        primary.kill()
        frame.step(2.0)
        assert len(loop.history().splitlines()) == 1 + 2
        assert compose.client.run(rayleigh(2, 2, 2), iterations=100).iteration == 100
