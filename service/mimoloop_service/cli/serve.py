"""`mimoloop serve` and `mimoloop worker`."""

import os
import signal
import sys
import time
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from mimoloop_service import logs


def _option(name: str, description: str, **settings: Any) -> Any:
    variable = "MIMOLOOP_" + name.upper().replace("-", "_")
    return typer.Option(f"--{name}", envvar=variable, help=description, **settings)


def serve(
    host: Annotated[str, _option("host", "The address to listen on.")] = "127.0.0.1",
    port: Annotated[int, _option("port", "0 picks a free one.", min=0, max=65535)] = 8000,
    data_dir: Annotated[
        Path, _option("data-dir", "Where the embedded Redis keeps all data.")
    ] = Path("mimoloop-data"),
    redis_url: Annotated[
        str | None, _option("redis-url", "Use this Redis, not the embedded one.")
    ] = None,
    workers: Annotated[int, _option("workers", "Job workers; may be 0.", min=0)] = min(
        os.cpu_count() or 1, 4
    ),
    api_processes: Annotated[int, _option("api-processes", "Processes that answer.", min=1)] = 1,
    fsync: Annotated[
        Literal["everysec", "always"], _option("fsync", "When the embedded Redis flushes to disk.")
    ] = "everysec",
    no_auth: Annotated[
        bool, _option("no-auth", "Allow an address beyond loopback with no MIMOLOOP_API_KEY.")
    ] = False,
    allowed_host: Annotated[
        list[str] | None, _option("allowed-host", "With no key: a name that this server goes by.")
    ] = None,
) -> None:
    """Run the service: the API, job workers and Redis. MIMOLOOP_API_KEY turns authentication on."""
    from mimoloop_service.stack import supervisor

    logs.configure()
    options = supervisor.Options(
        host=host,
        port=port,
        data_dir=data_dir,
        workers=workers,
        api_processes=api_processes,
        fsync=fsync,
        redis_url=redis_url,
        api_key=os.environ.get("MIMOLOOP_API_KEY", "").strip() or None,
        no_auth=no_auth,
        allowed_hosts=allowed_host or [],
    )
    signals: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # as under nohup
            signal.signal(number, lambda received, _: signals.append(received))
    with supervisor.running(options) as stack:
        print("Starting. The first start compiles for up to a minute.", file=sys.stderr)
        is_announced = False
        while not signals:
            if not is_announced and (is_announced := stack.is_ready()):
                print(f"mimoloop is ready at {stack.url} (Ctrl-C stops it)", flush=True)
            stack.revive()
            time.sleep(0.1)


def worker(
    redis_url: Annotated[str, _option("redis-url", "The Redis that the API uses.")],
    check: Annotated[
        bool, typer.Option("--check", help="Only say whether a worker on this machine is alive.")
    ] = False,
    group: Annotated[str | None, typer.Option(hidden=True)] = None,
) -> None:
    """Run jobs from the queue, on this machine or another."""
    from mimoloop_service.stack.supervisor import check_redis_url
    from mimoloop_worker import health, lifeline

    logs.configure()
    check_redis_url(redis_url)
    if check:
        is_alive = health.is_alive_here(redis_url)
        print("alive" if is_alive else "no worker on this machine has reported lately")
        raise typer.Exit(0 if is_alive else 1)

    from mimoloop_worker.worker import work

    if group:  # started by `serve`
        lifeline.watch_parent(os.getppid())
    work(redis_url, group or "worker")
