"""Each request and how to read its answer, once for the sync and the async client."""

import json
import os
import uuid
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Generic, TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from mimoloop_client import _arrays
from mimoloop_client._arrays import as_array, encode
from mimoloop_client._results import Comparison, Result, Sweep, Timeline
from mimoloop_client._values import Job, Json, LoopStatus, Network, Token, UserState
from mimoloop_report.views import ResultView, View

Answer = TypeVar("Answer")

NetworkLike: TypeAlias = Network | Mapping[str, Any] | ArrayLike | Sequence[ArrayLike]
AlgorithmLike: TypeAlias = str | Mapping[str, Any]
Source: TypeAlias = NetworkLike | str | os.PathLike[str]
KindLike: TypeAlias = str | Mapping[str, Any]
JobLike: TypeAlias = Job | Result | str


class _Unnamed(str):
    """The default algorithm's name, told apart from the same name given by the caller."""


DEFAULT_ALGORITHM = _Unnamed("mxl0+")  # the server has another where there is a precoding


@dataclass(frozen=True)
class Call(Generic[Answer]):
    """Every call is safe to send twice."""

    method: str
    path: str
    read: Callable[[Any], Answer]
    options: dict[str, Any] = field(default_factory=dict)  # for httpx


def post(
    path: str, body: Any, read: Callable[[Any], Answer], *, once: bool = False
) -> Call[Answer]:
    """With `once`, the server acts on only the first of several tries."""
    # NaN is sent as it is, for the server to name its place.
    headers = {"Content-Type": "application/json", **(_once() if once else {})}
    return Call(
        "POST", path, read, {"content": json.dumps(body, default=encode), "headers": headers}
    )


def _once() -> dict[str, str]:
    return {"Idempotency-Key": uuid.uuid4().hex}


def as_is(answer: Any) -> Any:
    return answer


def delete(path: str) -> Call[None]:
    return Call("DELETE", path, lambda _: None)


def page(path: str, cursor: str | None, query: Json) -> Call[Json]:
    return Call("GET", path, as_is, {"params": query | ({"cursor": cursor} if cursor else {})})


def _id(thing: Any) -> str:
    if (found := getattr(thing, "id", thing)) is None:
        raise ValueError("this result is not stored on a server, and so has no id. It has save()")
    return str(found)


def network_json(network: NetworkLike, options: Json) -> Json:
    """Takes the options that describe channels given as arrays out of `options`."""
    if isinstance(network, Network):
        return {"id": network.id}
    if isinstance(network, Mapping):
        return dict(network)
    if isinstance(network, str | os.PathLike):
        raise TypeError('upload a file first, with client.upload(path); give an id as {"id": ID}')
    users = _arrays.users_json(network, options)
    if (power := options.pop("power", None)) is not None:
        for user, own in zip(users, np.broadcast_to(power, len(users)), strict=True):
            user["power"] = own
    shared: Json = {
        name: options.pop(name) for name in ("noise_power", "snr_db", "cells") if name in options
    }
    return {"users": users, **shared}


def kind_json(kind: KindLike | Sequence[KindLike] | None) -> Any:
    """A receiver or a precoding, or a list of precodings. A kind's name alone will do."""
    if isinstance(kind, list | tuple):
        return list(map(kind_json, kind))
    return {"kind": kind} if isinstance(kind, str) else kind


def _fields(options: Json, algorithm: AlgorithmLike = DEFAULT_ALGORITHM) -> Json:
    named = {} if algorithm is DEFAULT_ALGORITHM else {"algorithm": algorithm_json(algorithm)}
    kinds = {
        name: kind_json(options[name]) for name in ("receiver", "precoding") if name in options
    }
    start = {} if options.get("start") is None else {"start": _start_json(options["start"])}
    return named | options | kinds | start


def _start_json(start: Any) -> Json:
    if isinstance(start, View) and not isinstance(start, ResultView):
        raise TypeError("start: takes the result of one job or of solve, and this has many runs")
    if isinstance(start, Job | str) or getattr(start, "id", None):
        return {"job": _id(start)}
    if isinstance(start, ResultView):  # from `solve`, or from the library
        found = start._json(matrices=True)
        name = "precoders" if found.get("precoders") else "covariances"
        return {name: found[name]}
    if isinstance(start, Mapping):
        return dict(start)
    return {"covariances": list(map(as_array, start))}


def algorithm_json(algorithm: AlgorithmLike) -> Json:
    return {"name": algorithm} if isinstance(algorithm, str) else dict(algorithm)


def upload(source: Source, options: Json) -> Call[Network]:
    if isinstance(source, str | os.PathLike):
        file = Path(source).name.encode(errors="replace").decode(), Path(source).read_bytes()
    elif _arrays.needs_file(options) and not isinstance(source, Mapping | Network):
        content, options = _arrays.as_file(source, options)
        file = "arrays", content
    else:
        body = network_json(source, options) | options
        return post("/v1/networks", body, Network.from_json, once=True)
    form = {name: _arrays.form_value(value) for name, value in options.items() if value is not None}
    request = {"data": form, "files": {"file": file}, "headers": _once()}
    return Call("POST", "/v1/networks", Network.from_json, request)


def delete_network(network: Network | str) -> Call[None]:
    return delete(f"/v1/networks/{_id(network)}")


def solve(network: NetworkLike, options: Json) -> Call[Result]:
    body = {"network": network_json(network, options)}
    return post("/v1/solve", body | _fields(options), Result.from_json)


def submit(network: NetworkLike, algorithm: AlgorithmLike, options: Json) -> Call[Job]:
    body = {"network": network_json(network, options)}
    return post("/v1/jobs", body | _fields(options, algorithm), Job.from_json, once=True)


def get_job(job: JobLike) -> Call[Job]:
    return Call("GET", f"/v1/jobs/{_id(job)}", Job.from_json)


def job_status(job: JobLike) -> Call[Json]:
    return Call("GET", get_job(job).path, as_is)


def result(job: JobLike, partial: bool) -> Call[Result]:
    job_id, query = _id(job), {"params": {"partial": partial}}
    return Call(
        "GET", f"/v1/jobs/{job_id}/result", lambda raw: Result.from_json(raw, job_id), query
    )


def download(work: JobLike | Comparison | Sweep, path: str | os.PathLike[str]) -> Call[bytes]:
    def as_bytes(content: Any) -> bytes:
        return content if isinstance(content, bytes) else json.dumps(content).encode()

    kind = {Comparison: "comparisons", Sweep: "sweeps"}.get(type(work), "jobs")
    query = {"params": {"format": Path(path).suffix.lower().removeprefix(".")}}
    return Call("GET", f"/v1/{kind}/{_id(work)}/result", as_bytes, query)


def user_state(job: JobLike, user: int) -> Call[UserState]:
    return Call("GET", f"/v1/jobs/{_id(job)}/users/{user}", UserState.from_json)


def cancel(job: JobLike) -> Call[Job]:
    return Call("POST", f"/v1/jobs/{_id(job)}/cancel", Job.from_json)


def delete_job(job: JobLike) -> Call[None]:
    return delete(f"/v1/jobs/{_id(job)}")


# `kind` is "comparisons" or "sweeps".
def submit_group(
    kind: str, network: NetworkLike, algorithms: Sequence[AlgorithmLike], options: Json
) -> Call[str]:
    listed = [algorithms] if isinstance(algorithms, str | Mapping) else algorithms
    body = {"network": network_json(network, options), "algorithms": [*map(algorithm_json, listed)]}
    return post(f"/v1/{kind}", body | _fields(options), _created_id, once=True)


def group_status(kind: str, group: Any) -> Call[Json]:
    return Call("GET", f"/v1/{kind}/{_id(group)}", as_is)


def cancel_group(kind: str, group: Any) -> Call[Json]:
    return Call("POST", f"/v1/{kind}/{_id(group)}/cancel", as_is)


def group_result(kind: str, status: Json, read: Callable[[Json], Answer]) -> Call[Answer]:
    """`status` is what `group_status` gave. If it is not over, the result is that so far."""
    own, query = {"id": status["id"], "status": status["status"]}, {"params": {"partial": True}}
    return Call("GET", f"/v1/{kind}/{own['id']}/result", lambda raw: read(own | raw), query)


def delete_group(kind: str, group: Any) -> Call[None]:
    return delete(f"/v1/{kind}/{_id(group)}")


def vary_json(vary: Mapping[str, Any] | None) -> Json:
    def listed(values: Any) -> Any:
        if _arrays.is_array(values):
            return as_array(values).tolist()
        return list(values) if isinstance(values, range) else values

    return {name: listed(values) for name, values in (vary or {}).items()}


def _created_id(created: Json) -> str:
    return str(created["id"])


def create_loop(antennas: ArrayLike, algorithm: AlgorithmLike, options: Json) -> Call[str]:
    body: Json = {"antennas": antennas, **_fields(options, algorithm)}
    return post("/v1/loops", body, _created_id, once=True)


def loop_status(loop_id: str) -> Call[LoopStatus]:
    return Call("GET", f"/v1/loops/{loop_id}", LoopStatus.from_json)


def set_held(loop_id: str, held: bool) -> Call[LoopStatus]:
    return Call("POST", f"/v1/loops/{loop_id}/{'hold' if held else 'resume'}", LoopStatus.from_json)


def join(
    loop_id: str, antennas: int, covariance: ArrayLike | None, precoding: KindLike | None
) -> Call[int]:
    body: Json = {
        "antennas": antennas,
        "covariance": None if covariance is None else as_array(covariance),
    }
    if precoding is not None:
        body["precoding"] = kind_json(precoding)
    return post(f"/v1/loops/{loop_id}/radios", body, lambda first: int(first["radio"]), once=True)


def history(loop_id: str) -> Call[str]:
    return Call("GET", f"/v1/loops/{loop_id}/history", bytes.decode)


def timeline(loop_id: str, query: Json) -> Call[Timeline]:
    given = {name: value for name, value in query.items() if value is not None}
    return Call("GET", f"/v1/loops/{loop_id}/timeline", Timeline.from_json, {"params": given})


def create_token(loop_id: str, radio: int | None) -> Call[Token]:
    return post(f"/v1/loops/{loop_id}/tokens", {"radio": radio}, Token.from_json, once=True)


def tokens(loop_id: str) -> Call[list[Token]]:
    path = f"/v1/loops/{loop_id}/tokens"
    return Call("GET", path, lambda page: list(map(Token.from_json, page["items"])))


def revoke_token(loop_id: str, token: Token | str) -> Call[None]:
    return delete(f"/v1/loops/{loop_id}/tokens/{_id(token)}")
