"""The mimoloop SDK: NumPy arrays in and out, with `Client` or `AsyncClient`."""

from mimoloop_client._async_client import AsyncClient
from mimoloop_client._async_loops import AsyncFrame, AsyncLoop, AsyncRadio
from mimoloop_client._client import Client
from mimoloop_client._errors import (
    ApiError,
    ConflictError,
    JobFailedError,
    MimoloopError,
    UnavailableError,
)
from mimoloop_client._loops import Frame, Loop, Radio
from mimoloop_client._results import Comparison, Result, Sweep, Timeline
from mimoloop_client._values import Job, LoopStatus, Network, Token

__all__ = [
    "ApiError",
    "AsyncClient",
    "AsyncFrame",
    "AsyncLoop",
    "AsyncRadio",
    "Client",
    "Comparison",
    "ConflictError",
    "Frame",
    "Job",
    "JobFailedError",
    "Loop",
    "LoopStatus",
    "MimoloopError",
    "Network",
    "Radio",
    "Result",
    "Sweep",
    "Timeline",
    "Token",
    "UnavailableError",
]
