# Generated from _async_client.py by scripts/generate_sync.py. Edit that file, and run the script.
"""The client."""

import os
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, Self

from numpy.typing import ArrayLike

from mimoloop_client import _calls
from mimoloop_client._calls import (
    DEFAULT_ALGORITHM,
    AlgorithmLike,
    Call,
    JobLike,
    NetworkLike,
    Source,
)
from mimoloop_client._errors import ApiError
from mimoloop_client._loops import Loop
from mimoloop_client._results import Comparison, Result, Sweep
from mimoloop_client._server import Server
from mimoloop_client._transport import Http
from mimoloop_client._values import Job, Json, Network, UserState
from mimoloop_client._waiting import Waiting


class Client:
    """A connection to one mimoloop service.

    A request waits `timeout` seconds for its answer. While the server is away it is tried again
    for `retry_for` seconds, and never takes effect twice.

    A network is a (K, N, M) array or a list of (N, M_k) arrays, with `power`, `noise_power` or
    `snr_db` among the options; a dict as the API takes it; or what `upload` returned. Arrays over
    a band need `axes`, such as "knmf", and `subcarrier="all"`. An algorithm, a `receiver` and a
    `precoding` are each a name or a dict. Other options are the request's further fields.
    """

    def __init__(
        self,
        base_url: str,
        api_key: str | None = None,
        *,
        timeout: float = 30,
        retry_for: float = 30,
    ) -> None:
        self._http = Http(Server(base_url, api_key, timeout, retry_for))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._http.close()

    def upload(self, source: Source, **options: Any) -> Network:
        """Store a network, arrays, or the file at a path, with the options of `mimoloop.load`."""
        return self._http.send(_calls.upload(source, options))

    def delete_network(self, network: Network | str) -> None:
        self._http.send(_calls.delete_network(network))

    def solve(self, network: NetworkLike, **options: Any) -> Result:
        """A small network's optimum: `certified` if the problem is concave, else the best found."""
        return self._http.send(_calls.solve(network, options))

    def submit(
        self,
        network: NetworkLike,
        algorithm: AlgorithmLike = DEFAULT_ALGORITHM,
        *,
        iterations: int,
        **options: Any,
    ) -> Job:
        """Queue a job. The option `start` is a job, a result, or a covariance for each user."""
        return self._http.send(
            _calls.submit(network, algorithm, {"iterations": iterations, **options})
        )

    def wait(
        self, job: JobLike, *, timeout: float | None = None, progress: bool | None = None
    ) -> Result:
        """The job's result, once it is over. By default the bar shows only on a terminal."""
        self._follow(_calls.job_status(job), timeout, progress)
        return self.result(job)

    def run(
        self,
        network: NetworkLike,
        algorithm: AlgorithmLike = DEFAULT_ALGORITHM,
        *,
        iterations: int,
        progress: bool | None = None,
        **options: Any,
    ) -> Result:
        """`submit`, then `wait`."""
        job = self.submit(network, algorithm, iterations=iterations, **options)
        return self.wait(job, progress=progress)

    def job(self, job: JobLike) -> Job:
        return self._http.send(_calls.get_job(job))

    def jobs(self) -> Iterator[Job]:
        """All jobs, newest first."""
        return (Job.from_json(item) for item in self._items("/v1/jobs"))

    def result(self, job: JobLike, *, partial: bool = False) -> Result:
        """With `partial`, that of a job's last checkpoint while it still runs."""
        return self._http.send(_calls.result(job, partial))

    def download(self, job: JobLike | Comparison | Sweep, path: str | os.PathLike[str]) -> None:
        """Save a result as .json, .csv, .npz or .mat, by the path's suffix."""
        content = self._http.send(_calls.download(job, path))
        Path(path).write_bytes(content)

    def user_state(self, job: JobLike, user: int) -> UserState:
        """One user's learner at the job's last checkpoint."""
        return self._http.send(_calls.user_state(job, user))

    def cancel(self, job: JobLike) -> Job:
        return self._http.send(_calls.cancel(job))

    def delete_job(self, job: JobLike) -> None:
        self._http.send(_calls.delete_job(job))

    def compare(
        self,
        network: NetworkLike,
        algorithms: Sequence[AlgorithmLike],
        *,
        iterations: int,
        progress: bool | None = None,
        **options: Any,
    ) -> Comparison:
        """Run each algorithm `repeats` times on the same channels and noise, and wait for it."""
        fields = {"iterations": iterations, **options}
        call = _calls.submit_group("comparisons", network, algorithms, fields)
        return self.comparison(self._http.send(call), progress=progress)

    def comparison(self, comparison_id: str, *, progress: bool | None = None) -> Comparison:
        """The result of an earlier comparison, once it is over."""
        status = self._follow(_calls.group_status("comparisons", comparison_id), None, progress)
        return self._http.send(_calls.group_result("comparisons", status, Comparison.from_json))

    def comparisons(self) -> Iterator[Json]:
        """The status of each comparison, newest first."""
        return self._items("/v1/comparisons")

    def cancel_comparison(self, comparison_id: str) -> Json:
        return self._http.send(_calls.cancel_group("comparisons", comparison_id))

    def delete_comparison(self, comparison: Comparison | str) -> None:
        self._http.send(_calls.delete_group("comparisons", comparison))

    def sweep(
        self,
        network: NetworkLike,
        algorithms: Sequence[AlgorithmLike],
        *,
        vary: Mapping[str, Any] | None = None,
        draws: int = 1,
        progress: bool | None = None,
        **options: Any,
    ) -> Sweep:
        """`submit_sweep`, then `sweep_result`."""
        sweep_id = self.submit_sweep(network, algorithms, vary=vary, draws=draws, **options)
        return self.sweep_result(sweep_id, progress=progress)

    def submit_sweep(
        self,
        network: NetworkLike,
        algorithms: Sequence[AlgorithmLike],
        *,
        vary: Mapping[str, Any] | None = None,
        draws: int = 1,
        **options: Any,
    ) -> str:
        """Queue each algorithm on `draws` channel draws, at every combination of `vary`'s values.

        `vary` is such as {"network.snr_db": [-10, 0, 10]}. The options are a comparison's, with
        `iterations` among them unless it is varied. Returns the sweep's id.
        """
        fields = {"vary": _calls.vary_json(vary), "draws": draws, **options}
        return self._http.send(_calls.submit_group("sweeps", network, algorithms, fields))

    def sweep_result(
        self,
        sweep: Sweep | str,
        *,
        partial: bool = False,
        timeout: float | None = None,
        progress: bool | None = None,
    ) -> Sweep:
        """Once it is over; or with `partial`, at once, of the runs that have finished."""
        call = _calls.group_status("sweeps", sweep)
        status = self._http.send(call) if partial else self._follow(call, timeout, progress)
        return self._http.send(_calls.group_result("sweeps", status, Sweep.from_json))

    def sweeps(self) -> Iterator[Json]:
        """The status of each sweep, newest first."""
        return self._items("/v1/sweeps")

    def cancel_sweep(self, sweep: Sweep | str) -> Json:
        return self._http.send(_calls.cancel_group("sweeps", sweep))

    def delete_sweep(self, sweep: Sweep | str) -> None:
        self._http.send(_calls.delete_group("sweeps", sweep))

    def create_loop(
        self, antennas: ArrayLike, algorithm: AlgorithmLike = DEFAULT_ALGORITHM, **options: Any
    ) -> Loop:
        """Start a loop for radios with these numbers of antennas.

        The option `start` may be a finished job, a result, or a covariance for each radio.
        """
        return self.loop(self._http.send(_calls.create_loop(antennas, algorithm, options)))

    def loop(self, loop_id: str) -> Loop:
        """A loop that already exists."""
        return Loop(self._http, loop_id)

    def loops(self, name: str | None = None) -> Iterator[Loop]:
        """All loops, or those with that name, newest first."""
        items = self._items("/v1/loops", **({} if name is None else {"name": name}))
        return (self.loop(item["id"]) for item in items)

    def find_loop(self, name: str) -> Loop:
        """The newest loop with that name. Raises `ApiError` with status 404 if there is none."""
        for item in self._items("/v1/loops", name=name, limit=1):
            return self.loop(item["id"])
        raise ApiError({"status": 404, "detail": f"name: there is no loop named {name!r}"})

    def _follow(self, status: Call[Json], timeout: float | None, progress: bool | None) -> Json:
        with Waiting(timeout, progress) as waiting:
            while pause := waiting.pause_after(work := self._http.send(status)):
                self._http.pause(pause)
        return work

    def _items(self, path: str, **query: Any) -> Iterator[Json]:
        cursor = None
        while True:
            page = self._http.send(_calls.page(path, cursor, query))
            yield from page["items"]
            if not (cursor := page["next_cursor"]):
                return
