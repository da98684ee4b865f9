"""Starts Redis, the API processes and the workers, keeps them running, and ends them in order."""

import contextlib
import ipaddress
import logging
import resource
import secrets
import socket
import sys
import tempfile
import urllib.request
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import redis

from mimoloop.errors import InputError
from mimoloop_service.settings import Settings
from mimoloop_service.stack import children, embedded_redis
from mimoloop_service.stack.children import Child

_STOP_SECONDS = 4
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Options:
    host: str
    port: int
    data_dir: Path
    workers: int
    api_processes: int = 1
    fsync: str = "everysec"
    redis_url: str | None = field(default=None, repr=False)
    api_key: str | None = field(default=None, repr=False)
    no_auth: bool = False
    allowed_hosts: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Stack:
    url: str
    children: list[Child]

    def revive(self) -> None:
        for child in self.children:
            child.revive()

    def is_ready(self) -> bool:
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        try:
            with direct.open(f"{self.url}/readyz", timeout=0.5):
                return True
        except OSError:
            return False


@contextlib.contextmanager
def running(options: Options) -> Iterator[Stack]:
    _raise_open_file_limit()
    with contextlib.ExitStack() as cleanup:
        listener = cleanup.enter_context(_listen(options))
        if options.redis_url:
            redis_url, storage = options.redis_url, []
            _check_external_redis(redis_url, options.fsync)
        else:
            redis_url, server = cleanup.enter_context(
                embedded_redis.running(options.data_dir, options.fsync)
            )
            storage = [server]
        shared_dir = cleanup.enter_context(tempfile.TemporaryDirectory(prefix="mimoloop-api-"))
        servers = _servers(options, redis_url, listener.fileno(), shared_dir)
        cleanup.callback(children.stop, servers, _STOP_SECONDS)
        for child in servers:
            child.start()
        yield Stack(_url(listener), [*storage, *servers])


def _servers(options: Options, redis_url: str, listener: int, shared_dir: str) -> list[Child]:
    group = secrets.token_hex(4)
    settings = Settings(
        redis_url,
        options.api_key,
        options.allowed_hosts,
        group,
        options.workers,
        options.api_processes,
        shared_dir,
    )
    python = [sys.executable, "-P", "-m"]  # -P: files in the working directory are not imported
    # Secrets go by the environment, where `ps` does not show them.
    shared = {"OPENBLAS_NUM_THREADS": "1", "MIMOLOOP_REDIS_URL": redis_url}
    api = [*python, "mimoloop_service.stack.api", str(listener)]
    api_environment = shared | {
        "MIMOLOOP_API_SETTINGS": settings.to_json(),
        "PROMETHEUS_MULTIPROC_DIR": shared_dir,
    }
    worker = [*python, "mimoloop_service", "worker", "--group", group]
    return [
        *(
            Child("API process", api, api_environment, [listener])
            for _ in range(options.api_processes)
        ),
        *(Child("worker", worker, shared) for _ in range(options.workers)),
    ]


def _listen(options: Options) -> socket.socket:
    try:
        family, *_, address = socket.getaddrinfo(
            options.host, options.port, type=socket.SOCK_STREAM, flags=socket.AI_PASSIVE
        )[0]
    except (OSError, UnicodeError) as error:
        raise InputError("--host", f"{options.host!r} is no address here ({error})") from None
    if not (ipaddress.ip_address(address[0]).is_loopback or options.api_key or options.no_auth):
        raise InputError(
            "--host",
            f"{options.host} would let anyone on the network in. Set MIMOLOOP_API_KEY, or pass "
            "--no-auth if that is what you want",
        )
    try:
        return socket.create_server(address, family=family, backlog=2048)
    except OSError as error:
        cause = f"cannot listen on {options.host}:{options.port}: {error.strerror}"
        raise InputError("--port", cause.partition(" (while")[0]) from None


def _url(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


def check_redis_url(url: str) -> redis.Redis:
    try:
        return redis.Redis.from_url(url, socket_connect_timeout=2)
    except ValueError as error:
        raise InputError("--redis-url", str(error)) from None


def _check_external_redis(url: str, fsync: str) -> None:
    """Warn where its settings break a promise. They are its owner's to change."""
    try:
        with check_redis_url(url) as connection:
            config: Any = connection.config_get("append*") | connection.config_get("maxmemory*")
    except redis.AuthenticationError:
        raise InputError("--redis-url", "Redis refused the user name or password") from None
    except redis.ResponseError:  # hosted servers hide CONFIG
        return
    except redis.RedisError as error:
        _log.warning("Redis is not answering yet: %s", error)
        return
    if config.get("appendonly") != "yes":
        _log.warning("this Redis has appendonly off: if it restarts, jobs and loops are lost")
    elif fsync == "always" and config.get("appendfsync") != "always":
        _log.warning("--fsync is for the embedded Redis: set appendfsync always on this one")
    if config.get("maxmemory-policy", "").startswith("allkeys"):
        _log.warning("this Redis evicts keys when full: set maxmemory-policy noeviction")


def _raise_open_file_limit() -> None:
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    wanted = 10_240 if hard == resource.RLIM_INFINITY else min(hard, 10_240)
    resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, wanted), hard))
