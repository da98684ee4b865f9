"""One attempt at a job, or at a batch of a sweep's runs, as RQ's work-horse runs it."""

import functools
import logging
import threading
import time
from collections.abc import Callable
from typing import Any, TypeVar

import orjson
import redis
from rq import get_current_job

from mimoloop.errors import InputError
from mimoloop.simulation.experiment import Experiment
from mimoloop.simulation.sweep import Batch
from mimoloop_worker.jobs import Job, JobStore
from mimoloop_worker.records import BusyError, ConflictError, NotFoundError
from mimoloop_worker.storage.errors import TooLargeError, cause_of
from mimoloop_worker.sweeps import SweepStore
from mimoloop_worker.tickets import job_of

CHECKPOINT_SECONDS = 1.0
_FIRST_CHECKPOINT_SECONDS = 0.1  # and twice that for each next one, so that progress shows at once
_SLICE_SECONDS = 0.05  # between looks at the clock and at `stopping`
_MOST_SHARE_SAVING = 0.1  # of the time; a huge network is saved less often than once a second
_MOST_WAIT_SECONDS = 600  # for Redis; the job then goes back to the queue
_MOST_REFUSALS = 3  # of a checkpoint for its size; one alone may have been a restart of Redis

stopping = threading.Event()  # set by SIGTERM
_log = logging.getLogger(__name__)
Answer = TypeVar("Answer")


class _StoppedError(Exception):
    pass


def run_job(ticket: str) -> None:
    delivery = get_current_job()
    assert delivery is not None
    store = JobStore(delivery.connection)
    try:
        if _patiently(lambda: store.tickets.claim(ticket)):
            _log.info("attempt started", extra={"fields": {"job": job_of(ticket)}})
            sweeps = SweepStore(delivery.connection, store)
            if member := _patiently(lambda: sweeps.member(job_of(ticket))):
                _attempt_batch(store, ticket, _patiently(lambda: sweeps.batch(member)))
            else:
                _attempt_job(store, ticket)
            _log.info("attempt ended", extra={"fields": {"job": job_of(ticket)}})
    except (_StoppedError, NotFoundError):
        pass  # the worker hands the ticket back, if it is still valid
    except Exception as error:
        is_explained = isinstance(error, ConflictError | TooLargeError | InputError)
        reason = str(error) if is_explained else f"{type(error).__name__}: {error}"
        _log.error("job %s failed: %s", job_of(ticket), reason, exc_info=not is_explained)
        _patiently(lambda: store.tickets.fail(ticket, reason))


class _Pace:
    """Advances an experiment by as many frames as take about `_SLICE_SECONDS`."""

    def __init__(self) -> None:
        self._experiment: Experiment | None = None
        self._frames = 1

    def __call__(self, experiment: Experiment) -> None:
        if experiment is not self._experiment:  # which may be far slower than the last
            self._experiment, self._frames = experiment, 1
        began = time.monotonic()
        experiment.advance(self._frames)
        fitting = self._frames * _SLICE_SECONDS / max(time.monotonic() - began, 1e-9)
        self._frames = max(1, min(4 * self._frames, int(fitting)))


def _work_through(
    work: Experiment | Batch, advance: Callable[[], None], save: Callable[[float], bool]
) -> None:
    """`save` takes the processor time spent so far, and says whether the ticket is still valid."""
    interval, spent = _FIRST_CHECKPOINT_SECONDS, 0.0
    while not work.finished and not stopping.is_set():
        due, resumed = time.monotonic() + interval, time.thread_time()
        while not work.finished and not stopping.is_set() and time.monotonic() < due:
            advance()
        started = time.thread_time()
        spent += started - resumed
        if not save(spent):
            return  # cancelled, deleted, or given to another worker
        affordable = (time.thread_time() - started) / _MOST_SHARE_SAVING
        interval = max(min(2 * interval, CHECKPOINT_SECONDS), affordable)


def _attempt_batch(store: JobStore, ticket: str, batch: Batch) -> None:
    def save(_: float) -> bool:
        progress = {"done": batch.progress, "deaths": 0}
        contents = batch.dump(), orjson.dumps(batch.outcomes), progress
        return _patiently(lambda: store.tickets.save(ticket, *contents, finished=batch.finished))

    try:
        _work_through(batch, functools.partial(batch.advance, _Pace(), _check_stopping), save)
    except InputError:  # one draw cannot be run; those before it are kept
        save(0)
        raise


def _attempt_job(store: JobStore, ticket: str) -> None:
    job = _patiently(lambda: store.get(job_of(ticket)))
    experiment = _patiently(lambda: store.experiment(job))
    save = functools.partial(_save_job, store, ticket, job, experiment)
    if checkpoint := _patiently(lambda: store.checkpoint(job)):
        experiment.load(checkpoint)
    else:
        experiment.certify_optimum(after_round=_check_stopping)
        if not save():
            return
    _work_through(
        experiment,
        functools.partial(_Pace(), experiment),
        lambda spent: save(deaths=0, compute_seconds=job.compute_seconds + spent),
    )


def _save_job(
    store: JobStore, ticket: str, job: Job, experiment: Experiment, **fields: Any
) -> bool:
    result, run = experiment.result(), experiment.run
    # The result's scale is the first run's, and a later run may have other channels.
    scale = run.reference() if experiment.run_index and run.process.moves else result
    progress = {
        "iteration": run.frame,
        "run": experiment.run_index,
        "sum_rate": run.estimate_rate(),
        "uniform_rate": scale.uniform_rate,
        "optimal_rate": scale.optimal_rate,
        **fields,
    }
    known = {name: value for name, value in progress.items() if value is not None}
    contents = experiment.dump(), job.result_json(result), known
    return _patiently(
        functools.partial(store.tickets.save, ticket, *contents, finished=experiment.finished)
    )


def _check_stopping() -> None:
    if stopping.is_set():
        raise _StoppedError


def _patiently(call: Callable[[], Answer]) -> Answer:
    """Wait out a Redis that is down or full. Every call made this way is safe to repeat."""
    deadline, refusals = time.monotonic() + _MOST_WAIT_SECONDS, 0
    while time.monotonic() < deadline:
        try:
            return call()
        except (redis.RedisError, BusyError) as error:
            refusals = refusals + 1 if isinstance(error, TooLargeError) else 0
            if refusals == _MOST_REFUSALS:
                raise TooLargeError(f"Its checkpoint is too large. {error}.") from None
            _check_stopping()
            cause = cause_of(error) if isinstance(error, redis.RedisError) else error
            _log.warning("waiting: %s", cause)
            time.sleep(0.5)
    raise _StoppedError
