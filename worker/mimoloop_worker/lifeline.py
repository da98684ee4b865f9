"""Ending a process when its parent dies, even by SIGKILL."""

import ctypes
import os
import sys
import threading
import time

_PR_SET_PDEATHSIG = 1


def ask_kernel_to_signal(signal_number: int, parent: int) -> None:
    """On Linux, get this signal when the parent dies. The request survives exec."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal_number)
        if os.getppid() != parent:  # it died before we asked
            os._exit(1)


def watch_parent(parent: int) -> None:
    """Where the kernel will not signal, poll."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    if sys.platform != "linux":
        threading.Thread(target=watch, daemon=True).start()
