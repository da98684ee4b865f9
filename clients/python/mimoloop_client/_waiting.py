"""Waiting for a job, with a progress bar."""

import time
from typing import Self

from mimoloop_client._errors import JobFailedError
from mimoloop_client._values import Job

_SHORTEST_PAUSE, _LONGEST_PAUSE = 0.01, 0.5


class Waiting:
    def __init__(self, timeout: float | None, progress: bool | None) -> None:
        from tqdm.auto import tqdm  # slow to import, and a radio never needs it

        self._started = time.monotonic()
        self._timeout = timeout
        self._bar = tqdm(
            unit="frame", unit_scale=True, disable=None if progress is None else not progress
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._bar.close()

    def pause_after(self, job: Job) -> float | None:
        """How long to wait before looking again; None once the job is over."""
        self._bar.total = job.iterations * job.raw["plan"]["repeats"]
        if job.sum_rate is not None:
            self._bar.set_postfix_str(f"sum rate {job.sum_rate:.4f}", refresh=False)
        self._bar.set_description(job.status, refresh=False)
        self._bar.update(job.run * job.iterations + job.iteration - self._bar.n)
        if job.status == "failed":
            raise JobFailedError(f"job {job.id} failed: {job.error}")
        if job.is_over:
            return None
        waited = time.monotonic() - self._started
        if self._timeout is not None and waited > self._timeout:
            raise TimeoutError(f"job {job.id} is still {job.status} after {self._timeout:g} s")
        return min(max(waited / 10, _SHORTEST_PAUSE), _LONGEST_PAUSE)
