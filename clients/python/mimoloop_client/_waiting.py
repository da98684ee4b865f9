"""Waiting for a job, with a progress bar."""

import time
from typing import Self

from mimoloop_client._errors import JobFailedError
from mimoloop_client._values import Json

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

    def pause_after(self, work: Json) -> float | None:
        """Given a job, a comparison or a sweep: how long until the next look; None at its end."""
        plan, status = work["plan"], work["status"]
        frames = plan["iterations"] * plan["repeats"] * len(plan.get("algorithms", [None]))
        self._bar.total, self._bar.unit = (
            (work["runs"], "run") if "runs" in work else (frames, "frame")
        )
        if work.get("sum_rate") is not None:
            self._bar.set_postfix_str(f"sum rate {work['sum_rate']:.4f}", refresh=False)
        self._bar.set_description(status, refresh=False)
        self._bar.update(round(work["progress"] * self._bar.total) - self._bar.n)
        if status == "failed":
            raise JobFailedError(f"{work['id']} failed: {work['error']}")
        if status not in ("queued", "running"):
            return None
        waited = time.monotonic() - self._started
        if self._timeout is not None and waited > self._timeout:
            raise TimeoutError(f"{work['id']} is still {status} after {self._timeout:g} s")
        return min(max(waited / 10, _SHORTEST_PAUSE), _LONGEST_PAUSE)
