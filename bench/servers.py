"""A real `mimoloop serve`, for benchmarks and tests."""

import contextlib
import os
import signal
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import httpx
import psutil
import redis

MIMOLOOP = str(Path(sys.executable).with_name("mimoloop"))


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def wait_for(condition, seconds=30, what=None, pause=0.02):
    """The first true value of `condition()`."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"waited {seconds} s for {what or condition}")
        time.sleep(pause)
    return value


def is_ready(url):
    try:
        return httpx.get(f"{url}/readyz", timeout=1, verify=False).status_code == 200
    except httpx.TransportError:
        return False


def is_running(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def clean_environment(**variables):
    ours = {name: value for name, value in os.environ.items() if not name.startswith("MIMOLOOP_")}
    return ours | variables


class Server:
    def __init__(self, directory, *options, workers=1, redis_url=None, **variables):
        self.data_dir = Path(directory, "data")
        self.log = Path(directory, "serve.log")
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        self.redis_url = redis_url or f"unix://{self.data_dir}/redis.sock"
        storage = ("--redis-url", redis_url) if redis_url else ("--data-dir", self.data_dir)
        self.command = [MIMOLOOP, "serve", "--port", self.port, "--workers", workers, *storage]
        self.command = [str(part) for part in (*self.command, *options)]
        self.environment = clean_environment(**variables)
        self.process = None

    def start(self):
        with self.log.open("a") as log:
            self.process = subprocess.Popen(
                self.command, env=self.environment, stdout=log, stderr=log
            )
        wait_for(self._has_settled, 200, "/readyz", pause=0.1)  # each question slows the start
        if self.process.poll() is not None:
            raise RuntimeError(f"serve ended:\n{self.log.read_text()}")
        return self

    def _has_settled(self):
        return self.process.poll() is not None or is_ready(self.url)

    def stop(self, signal_number=signal.SIGINT):
        self.process.send_signal(signal_number)
        return self.process.wait(40)

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.stop()
        self.final_log = self.log.read_text()

    def redis(self):
        return redis.Redis.from_url(self.redis_url)

    def descendants(self):
        return psutil.Process(self.process.pid).children(recursive=True)

    def processes(self, role):
        """The living processes of one role: api, helper, worker, horse or redis."""
        found = []
        for process in self.descendants():
            with contextlib.suppress(psutil.Error):
                if is_running(process) and self._role(process) == role:
                    found.append(process)
        return found

    def _role(self, process):
        if process.ppid() != self.process.pid:
            parent = process.parent()
            return {"worker": "horse", "api": "helper"}.get(parent and self._role(parent))
        if (name := process.name()).startswith("mimoloop-"):  # a fork of the supervisor
            return name.removeprefix("mimoloop-")
        command = " ".join(process.cmdline())
        marks = {"stack.api": "api", "service worker": "worker", "redis.sock": "redis"}
        return next((role for mark, role in marks.items() if mark in command), None)


@contextlib.contextmanager
def temporary_server(*options, **settings):
    with (
        tempfile.TemporaryDirectory(prefix="mimoloop-") as directory,
        Server(directory, *options, **settings) as server,
    ):
        yield server
