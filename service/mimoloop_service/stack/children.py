"""A child process that is started again when it dies, and never outlives its parent."""

import functools
import logging
import os
import signal
import subprocess
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from mimoloop_service.stack import forks
from mimoloop_worker import lifeline

_RESTART_SECONDS = 1.0  # the least time between two starts
_log = logging.getLogger(__name__)


@dataclass
class Child:
    name: str
    command: Sequence[str]
    environment: dict[str, str] = field(default_factory=dict, repr=False)
    pass_fds: Sequence[int] = ()
    cwd: Path | None = None
    orphan_signal: int = signal.SIGKILL
    main: Callable[[], None] | None = None  # what `command` does, for a fork to call instead
    title: str = ""  # of that fork; `top` shows 15 characters
    process: subprocess.Popen[bytes] | forks.Fork | None = None
    started_at: float = 0.0

    def start(self) -> None:
        self.started_at = time.monotonic()
        if self.main and forks.are_safe():
            self.process = forks.Fork(self.title, self.main, self.environment, self.pass_fds)
            return
        self.process = subprocess.Popen(
            self.command,
            env=os.environ | self.environment,
            cwd=self.cwd,
            stdin=subprocess.DEVNULL,
            pass_fds=self.pass_fds,
            start_new_session=True,  # Ctrl-C reaches only the supervisor, which keeps the order
            preexec_fn=functools.partial(
                lifeline.ask_kernel_to_signal, self.orphan_signal, os.getpid()
            ),
        )

    @property
    def is_alive(self) -> bool:
        return self.process is not None and self.process.poll() is None

    def revive(self) -> None:
        is_due = time.monotonic() > self.started_at + _RESTART_SECONDS
        if self.process and not self.is_alive and is_due:
            code = self.process.returncode
            _log.warning("the %s ended with code %s; starting it again", self.name, code)
            self.start()


def stop(children: Iterable[Child], seconds: float) -> None:
    """Ask them all to end, and kill those that have not after `seconds`."""
    processes = [child.process for child in children if child.process]
    for process in processes:
        process.terminate()
    deadline = time.monotonic() + seconds
    for process in processes:
        try:
            process.wait(max(0.0, deadline - time.monotonic()))
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()
