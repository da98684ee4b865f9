"""Starts Redis, the API processes and the workers, keeps them running, and ends them in order."""

import contextlib
import ipaddress
import json
import resource
import secrets
import socket
import sys
import tempfile
import urllib.error
import urllib.request
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from importlib import import_module
from pathlib import Path

from mimoloop.errors import InputError
from mimoloop_service.settings import VARIABLE, Settings
from mimoloop_service.stack import checks, children, embedded_redis, forks, preloading
from mimoloop_service.stack.children import Child
from mimoloop_worker.storage.urls import RedisUrl

_STOP_SECONDS = 4
# By name, so that a mistake in the options is refused before their slow imports.
_API, _SWEEPER = "mimoloop_service.stack.api", "mimoloop_service.stack.sweeper"
_WORKER = "mimoloop_worker.worker"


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
    read_key: str | None = field(default=None, repr=False)
    min_replicas: int = 0
    cluster_url: str | None = field(default=None, repr=False)
    keep_days: float | None = None
    redis_server: str | None = None

    def __post_init__(self) -> None:
        if self.read_key and not self.api_key:
            raise InputError("MIMOLOOP_READ_KEY", "needs MIMOLOOP_API_KEY, or anyone could write")
        if self.read_key and self.read_key == self.api_key:
            raise InputError("MIMOLOOP_READ_KEY", "should differ from MIMOLOOP_API_KEY")
        if self.min_replicas and not (self.redis_url or self.cluster_url):
            cause = "needs --redis-url or --loops-cluster-url: the embedded Redis has no replicas"
            raise InputError("--min-replicas", cause)
        if self.keep_days is not None and not 0 < self.keep_days < 1e6:
            raise InputError("--keep-days", "should be above 0. Leave it out to keep everything")


@dataclass(frozen=True)
class Stack:
    url: str
    children: list[Child]

    def revive(self) -> None:
        for child in self.children:
            child.revive()

    def is_ready(self) -> bool:
        return self.why_not_ready() is None

    def why_not_ready(self) -> str | None:
        """Empty if the API does not answer yet."""
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        try:
            with direct.open(f"{self.url}/readyz", timeout=1.5):
                return None
        except urllib.error.HTTPError as refusal:
            return str(json.load(refusal)["detail"])
        except OSError:
            return ""


@contextlib.contextmanager
def running(options: Options) -> Iterator[Stack]:
    _raise_open_file_limit()
    with contextlib.ExitStack() as cleanup:
        listener = cleanup.enter_context(_listen(options))
        if options.cluster_url:
            checks.check_cluster(RedisUrl.of_cluster(options.cluster_url))
        if options.redis_url:
            redis_url, storage = options.redis_url, []
            checks.check_redis(RedisUrl.parse(redis_url), options.fsync)
        else:
            redis_url, server = cleanup.enter_context(
                embedded_redis.running(options.data_dir, options.fsync, options.redis_server)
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
        read_key=options.read_key,
        min_replicas=options.min_replicas if options.redis_url else 0,
        cluster_url=options.cluster_url,
        cluster_min_replicas=options.min_replicas,
        keep_days=options.keep_days,
    )
    python = [sys.executable, "-P", "-m"]  # -P: files in the working directory are not imported
    # Secrets go by the environment, where `ps` does not show them.
    shared = {"OPENBLAS_NUM_THREADS": "1", "MIMOLOOP_REDIS_URL": redis_url}
    configured = shared | {VARIABLE: settings.to_json()}
    api_environment = configured | {"PROMETHEUS_MULTIPROC_DIR": shared_dir}
    if forks.are_safe():
        preloading.load([_API, *([_WORKER] if options.workers else [])], api_environment)
    api = Child(
        "API process",
        [*python, _API, str(listener)],
        api_environment,
        [listener],
        main=lambda: import_module(_API).main(listener),
        title="mimoloop-api",
    )
    worker = Child(
        "worker",
        [*python, "mimoloop_service", "worker", "--group", group],
        shared,
        main=lambda: import_module(_WORKER).work(RedisUrl.parse(redis_url), group),
        title="mimoloop-worker",
    )
    sweeper = Child(
        "sweeper",
        [*python, _SWEEPER],
        configured,
        main=lambda: import_module(_SWEEPER).main(),
        title="mimoloop-sweeper",
    )
    return [
        *(replace(api) for _ in range(options.api_processes)),
        *(replace(worker) for _ in range(options.workers)),
        *([sweeper] if options.keep_days else []),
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


def _raise_open_file_limit() -> None:
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    wanted = 10_240 if hard == resource.RLIM_INFINITY else min(hard, 10_240)
    resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, wanted), hard))
