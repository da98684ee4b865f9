# Generated from _async_loops.py by scripts/generate_sync.py. Edit that file, and run the script.
"""Driving a live loop."""

from typing import Self

from numpy.typing import ArrayLike

from mimoloop_client import _calls, _stepping
from mimoloop_client._calls import KindLike
from mimoloop_client._errors import ConflictError
from mimoloop_client._results import Timeline
from mimoloop_client._stepping import FrameView, Gradients, Position, RadioView, Rates
from mimoloop_client._transport import Http, Socket
from mimoloop_client._values import Json, LoopStatus, Matrix, Token


class _Handle:
    def __init__(self, http: Http, position: Position, stream: bool) -> None:
        self._http = http
        self._position = position
        self._socket = Socket(http.server, position.stream_path) if stream else None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        if self._socket:
            self._socket.close()

    def _step(self, report: Json) -> None:
        position = self._position
        try:
            if self._socket:
                position.adopt(self._socket.exchange(position.message(report)))
            else:
                position.adopt(self._http.send(position.post(report)))
        except ConflictError as conflict:
            position.resynchronise(conflict)


class Radio(_Handle, RadioView):
    """One radio of a loop."""

    def step(self, rate: float | None = None, *, gradient: ArrayLike | None = None) -> Matrix:
        """Report on `covariance` and return the next one. None says that the frame was lost."""
        self._step(_stepping.radio_report(rate, gradient))
        return self.covariance


class Frame(_Handle, FrameView):
    """All radios of a loop, stepped together."""

    def step(
        self,
        rate: float | None = None,
        *,
        rates: Rates | None = None,
        gradients: Gradients | None = None,
    ) -> list[Matrix]:
        """Report on `covariances` and return the next ones. None says that the frame was lost."""
        self._step(_stepping.frame_report(rate, rates, gradients))
        return self.covariances


class Loop:
    """One receiver and its radios. With `stream`, steps go over a WebSocket, which is faster."""

    def __init__(self, http: Http, loop_id: str) -> None:
        self._http = http
        self.id = loop_id

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.id!r})"

    def radio(self, radio: int, *, stream: bool = False) -> Radio:
        return Radio(self._http, self._position(radio), stream)

    def frame(self, *, stream: bool = False) -> Frame:
        return Frame(self._http, self._position(None), stream)

    def status(self) -> LoopStatus:
        return self._http.send(_calls.loop_status(self.id))

    def hold(self) -> LoopStatus:
        """Stop probing and learning: from its next step on, each radio is handed its estimate."""
        return self._http.send(_calls.set_held(self.id, True))

    def resume(self) -> LoopStatus:
        return self._http.send(_calls.set_held(self.id, False))

    def join(
        self,
        antennas: int,
        covariance: ArrayLike | None = None,
        *,
        precoding: KindLike | None = None,
    ) -> int:
        """Add a radio, and return its number. Open any `frame` again afterwards."""
        return self._http.send(_calls.join(self.id, antennas, covariance, precoding))

    def leave(self, radio: int) -> None:
        self._http.send(_calls.delete(f"/v1/loops/{self.id}/radios/{radio}"))

    def history(self) -> str:
        """What was reported in the last steps, as CSV."""
        return self._http.send(_calls.history(self.id))

    def timeline(
        self, points: int = 1000, *, first: int | None = None, last: int | None = None
    ) -> Timeline:
        """What was reported over its whole life, or from frame `first` to `last`. It has `plot`."""
        query = {"points": points, "first": first, "last": last}
        return self._http.send(_calls.timeline(self.id, query))

    def create_token(self, radio: int | None = None) -> Token:
        """A key that can only read and step this loop, or only that radio of it."""
        return self._http.send(_calls.create_token(self.id, radio))

    def tokens(self) -> list[Token]:
        return self._http.send(_calls.tokens(self.id))

    def revoke_token(self, token: Token | str) -> None:
        """Takes the token's object, or its id."""
        self._http.send(_calls.revoke_token(self.id, token))

    def delete(self) -> None:
        self._http.send(_calls.delete(f"/v1/loops/{self.id}"))

    def _position(self, radio: int | None) -> Position:
        position = Position(self.id, radio)
        position.adopt(self._http.send(position.fetch()))
        return position
