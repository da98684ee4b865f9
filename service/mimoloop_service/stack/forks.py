"""Children that are copies of the supervisor, so that all of them share one import of the code."""

import contextlib
import ctypes
import gc
import os
import signal
import subprocess
import sys
import threading
import time
import traceback
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NoReturn

from mimoloop_worker import lifeline

_PR_SET_NAME = 15
_ARGUMENTS_FIELD = 45  # of /proc/self/stat after the name: where the command line starts, and ends
_OPEN_FILES = Path("/proc/self/fd")
_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


def are_safe() -> bool:
    """macOS's libraries do not survive a fork, and a lock that another thread holds stays held."""
    return sys.platform == "linux" and _OPEN_FILES.is_dir() and threading.active_count() == 1


class Fork:
    """Runs `main` as a new program would, in a session of its own. It has `Popen`'s methods."""

    def __init__(
        self,
        title: str,
        main: Callable[[], None],
        environment: dict[str, str],
        pass_fds: Sequence[int],
    ) -> None:
        self.returncode: int | None = None
        parent = os.getpid()
        _flush()
        gc.freeze()  # or the child's collections would copy every page
        # Held back until the child has dropped the supervisor's handlers.
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, _STOP_SIGNALS)

        def detach_and_run() -> None:
            os.setsid()
            lifeline.ask_kernel_to_signal(signal.SIGKILL, parent)
            _drop_handlers()
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)
            _drop_files(keep=(1, 2, *pass_fds))
            _rename(title)
            os.environ.update(environment)
            main()

        try:
            self.pid = os.fork()
            if not self.pid:
                _run_and_exit(detach_and_run)
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)

    def poll(self) -> int | None:
        if self.returncode is None:
            try:
                ended, status = os.waitpid(self.pid, os.WNOHANG)
            except ChildProcessError:  # SIGCHLD is ignored, so the kernel kept no status
                ended, status = self.pid, 0
            if ended:
                self.returncode = os.waitstatus_to_exitcode(status)
        return self.returncode

    def wait(self, timeout: float = float("inf")) -> int:
        deadline = time.monotonic() + timeout
        while (code := self.poll()) is None:
            if time.monotonic() > deadline:
                raise subprocess.TimeoutExpired(str(self.pid), timeout)
            time.sleep(0.01)
        return code

    def terminate(self) -> None:
        self._send(signal.SIGTERM)

    def kill(self) -> None:
        self._send(signal.SIGKILL)

    def _send(self, signal_number: int) -> None:
        if self.poll() is None:
            os.kill(self.pid, signal_number)


def _run_and_exit(main: Callable[[], None]) -> NoReturn:
    """It never returns into the supervisor's frames, whose clean-up would stop Redis."""
    code = 1
    try:
        main()
        code = 0
    except SystemExit as request:
        code = request.code if isinstance(request.code, int) else int(bool(request.code))
    except BaseException:
        traceback.print_exc()
    finally:
        _flush()
        os._exit(code)


def _flush() -> None:
    for stream in (sys.stdout, sys.stderr):
        with contextlib.suppress(AttributeError, OSError, ValueError):  # absent, broken or closed
            stream.flush()


def _drop_handlers() -> None:
    for number in _STOP_SIGNALS:
        if signal.getsignal(number) != signal.SIG_IGN:
            is_ctrl_c = number == signal.SIGINT
            signal.signal(number, signal.default_int_handler if is_ctrl_c else signal.SIG_DFL)


def _drop_files(keep: Sequence[int]) -> None:
    """Their numbers stay taken, since an inherited object may yet close its own."""
    nothing = os.open(os.devnull, os.O_RDWR)
    for number in (int(entry.name) for entry in list(_OPEN_FILES.iterdir())):
        if number not in (*keep, nothing):
            os.dup2(nothing, number, inheritable=number == 0)


def _rename(title: str) -> None:
    """For `top` and `ps`, which would show one more `mimoloop serve`, with its options."""
    ctypes.CDLL(None).prctl(_PR_SET_NAME, title.encode())
    with contextlib.suppress(OSError, ValueError), Path("/proc/self/mem").open("r+b") as memory:
        fields = Path("/proc/self/stat").read_bytes().rpartition(b")")[2].split()
        start, end = map(int, fields[_ARGUMENTS_FIELD : _ARGUMENTS_FIELD + 2])
        memory.seek(start)
        memory.write(title.encode()[: end - start - 1].ljust(end - start, b"\0")[: end - start])
