"""Driving a live loop."""

from typing import Self

from numpy.typing import ArrayLike

from mimoloop_client import _calls, _stepping
from mimoloop_client._async_transport import AsyncHttp, AsyncSocket
from mimoloop_client._calls import KindLike
from mimoloop_client._errors import ConflictError
from mimoloop_client._results import Timeline
from mimoloop_client._stepping import FrameView, Gradients, Position, RadioView, Rates
from mimoloop_client._values import Json, LoopStatus, Matrix, Token


class _AsyncHandle:
    def __init__(self, http: AsyncHttp, position: Position, stream: bool) -> None:
        self._http = http
        self._position = position
        self._socket = AsyncSocket(http.server, position.stream_path) if stream else None

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()

    async def close(self) -> None:
        if self._socket:
            await self._socket.close()

    async def _step(self, report: Json) -> None:
        position = self._position
        try:
            if self._socket:
                position.adopt(await self._socket.exchange(position.message(report)))
            else:
                position.adopt(await self._http.send(position.post(report)))
        except ConflictError as conflict:
            position.resynchronise(conflict)


class AsyncRadio(_AsyncHandle, RadioView):
    """One radio of a loop."""

    async def step(self, rate: float | None = None, *, gradient: ArrayLike | None = None) -> Matrix:
        """Report on `covariance` and return the next one. None says that the frame was lost."""
        await self._step(_stepping.radio_report(rate, gradient))
        return self.covariance


class AsyncFrame(_AsyncHandle, FrameView):
    """All radios of a loop, stepped together."""

    async def step(
        self,
        rate: float | None = None,
        *,
        rates: Rates | None = None,
        gradients: Gradients | None = None,
    ) -> list[Matrix]:
        """Report on `covariances` and return the next ones. None says that the frame was lost."""
        await self._step(_stepping.frame_report(rate, rates, gradients))
        return self.covariances


class AsyncLoop:
    """One receiver and its radios. With `stream`, steps go over a WebSocket, which is faster."""

    def __init__(self, http: AsyncHttp, loop_id: str) -> None:
        self._http = http
        self.id = loop_id

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.id!r})"

    async def radio(self, radio: int, *, stream: bool = False) -> AsyncRadio:
        return AsyncRadio(self._http, await self._position(radio), stream)

    async def frame(self, *, stream: bool = False) -> AsyncFrame:
        return AsyncFrame(self._http, await self._position(None), stream)

    async def status(self) -> LoopStatus:
        return await self._http.send(_calls.loop_status(self.id))

    async def hold(self) -> LoopStatus:
        """Stop probing and learning: from its next step on, each radio is handed its estimate."""
        return await self._http.send(_calls.set_held(self.id, True))

    async def resume(self) -> LoopStatus:
        return await self._http.send(_calls.set_held(self.id, False))

    async def join(
        self,
        antennas: int,
        covariance: ArrayLike | None = None,
        *,
        precoding: KindLike | None = None,
    ) -> int:
        """Add a radio, and return its number. Open any `frame` again afterwards."""
        return await self._http.send(_calls.join(self.id, antennas, covariance, precoding))

    async def leave(self, radio: int) -> None:
        await self._http.send(_calls.delete(f"/v1/loops/{self.id}/radios/{radio}"))

    async def history(self) -> str:
        """What was reported in the last steps, as CSV."""
        return await self._http.send(_calls.history(self.id))

    async def timeline(
        self, points: int = 1000, *, first: int | None = None, last: int | None = None
    ) -> Timeline:
        """What was reported over its whole life, or from frame `first` to `last`. It has `plot`."""
        query = {"points": points, "first": first, "last": last}
        return await self._http.send(_calls.timeline(self.id, query))

    async def create_token(self, radio: int | None = None) -> Token:
        """A key that can only read and step this loop, or only that radio of it."""
        return await self._http.send(_calls.create_token(self.id, radio))

    async def tokens(self) -> list[Token]:
        return await self._http.send(_calls.tokens(self.id))

    async def revoke_token(self, token: Token | str) -> None:
        """Takes the token's object, or its id."""
        await self._http.send(_calls.revoke_token(self.id, token))

    async def delete(self) -> None:
        await self._http.send(_calls.delete(f"/v1/loops/{self.id}"))

    async def _position(self, radio: int | None) -> Position:
        position = Position(self.id, radio)
        position.adopt(await self._http.send(position.fetch()))
        return position
