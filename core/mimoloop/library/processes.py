"""Sharing runs among processes of this machine, with a progress bar."""

import contextlib
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from multiprocessing.connection import Connection
from typing import Any, TypeVar

from mimoloop.common.threads import one_thread
from mimoloop.errors import InputError

Answer = TypeVar("Answer")
_work: tuple[Callable[[Any, Any], Any], Any]  # in a child: the function, and what all tasks share


def run_all(
    function: Callable[[Any, Any], Answer],
    shared: Any,
    tasks: Sequence[Any],
    sizes: Sequence[int],
    workers: int,
    progress: bool | None,
) -> list[Answer]:
    """`function(shared, task)` for each task, in order. `sizes` are the tasks' numbers of runs."""
    from tqdm.auto import tqdm  # slow to import

    if not isinstance(workers, int) or workers < 1:
        raise InputError("workers", "should be a whole number of processes, from 1")
    found = []
    with (
        _answers(function, shared, tasks, min(workers, len(tasks))) as answers,
        tqdm(
            total=sum(sizes), unit="run", disable=None if progress is None else not progress
        ) as bar,
    ):
        for answer, size in zip(answers, sizes, strict=True):
            found.append(answer)
            bar.update(size)
    return found


@contextlib.contextmanager
def _answers(
    function: Callable[[Any, Any], Answer], shared: Any, tasks: Sequence[Any], workers: int
) -> Iterator[Iterator[Answer]]:
    if workers == 1:
        yield (function(shared, task) for task in tasks)
        return
    # A fork needs no `if __name__ == "__main__"` in the user's script, but is unsafe on macOS.
    context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    listening, telling = context.Pipe(duplex=False)
    pool = ProcessPoolExecutor(workers, context, _begin, (function, shared, listening))
    with listening, telling, pool:
        try:
            # Not `pool.map`, whose cancelling of the rest races with the end of the children.
            futures = [pool.submit(_run, task) for task in tasks]
            yield (future.result() for future in futures)
        except BaseException:
            telling.send("stop")  # or an error or Ctrl-C would wait for the runs in hand
            raise


def _begin(function: Callable[[Any, Any], Any], shared: Any, listening: Connection) -> None:
    global _work
    _work = function, shared
    one_thread()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with_parent, args=(listening, os.getppid()), daemon=True).start()


def _end_with_parent(listening: Connection, parent: int) -> None:
    while not listening.poll(1) and os.getppid() == parent:
        pass
    os._exit(1)


def _run(task: Any) -> Any:
    function, shared = _work
    return function(shared, task)
