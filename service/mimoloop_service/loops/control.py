"""Changing a loop as a whole: creating it, holding it, and radios that join and leave."""

from collections.abc import Awaitable, Callable
from typing import Any

from mimoloop.common.arrays import Complex
from mimoloop.common.spec import parse
from mimoloop.learners import starts
from mimoloop_service.loops.messages import Joining, LoopSpec, LoopState
from mimoloop_service.loops.stepping import Stepper
from mimoloop_service.loops.store import LoopStore
from mimoloop_service.loops.stored import JUST_JOINED, Loop, StoredRadio, new_version
from mimoloop_worker import effort
from mimoloop_worker.records import MOST_TRIES, ConflictError, Identity, gave_up

FindStart = Callable[[], Awaitable[Complex | None]]


def _revised(loop: Loop, **changes: Any) -> LoopState:
    return parse(LoopState, dict(loop.spec) | changes)


class Control:
    def __init__(self, store: LoopStore, stepper: Stepper) -> None:
        self._store = store
        self._stepper = stepper

    async def create(self, identity: Identity, spec: LoopSpec, start: FindStart) -> str:
        """The id of the new loop, or of the one that this same request has already made."""
        loop = self._store.new(identity, LoopState(**dict(spec)))
        loop.spend_effort()
        for _ in range(MOST_TRIES):
            if earlier := await self._store.find_repeat(identity):
                return earlier
            states = spec.algorithm.start(loop.setting, estimates=await start()).dump()
            effort.keep_here()
            if await self._store.create(loop, identity.fingerprint, states):
                return loop.id
        raise gave_up()

    async def set_held(self, loop_id: str, held: bool) -> None:
        for _ in range(MOST_TRIES):
            loop = await self._store.get_upgraded(loop_id)
            loop.spend_effort()  # for the status that answers it
            if await self._store.revise(loop, _revised(loop, held=held)):
                return
        raise gave_up()

    async def join(self, loop_id: str, joining: Joining, identity: Identity) -> int:
        """The new radio's number. It starts at the highest `seq` of the others."""
        size, given = joining.antennas, joining.covariance
        for _ in range(MOST_TRIES):
            loop = await self._store.get_upgraded(loop_id)
            loop.spend_effort()
            effort.spend(effort.ENTRY * size**2)
            if (earlier := await self._store.joined(loop, identity)) is not None:
                return earlier
            k, spec = (
                len(loop.spec.antennas),
                _revised(loop, **loop.spec.joined_by(size, joining.precoding)),
            )
            setting = spec.setting()
            start = (
                None
                if given is None
                else starts.from_covariances("covariance", setting, [k], [given])
            )
            seq = await self._stepper.highest_seq(loop_id)
            (state,) = spec.algorithm.start(setting, [k], start, seq).dump()
            radio = StoredRadio(new_version(), bytes(8), 0.0, JUST_JOINED, state)
            if await self._store.revise(loop, spec, joining=(k, radio, identity)):
                return k
        raise gave_up()

    async def leave(self, loop_id: str, radio: int) -> None:
        for _ in range(MOST_TRIES):
            loop = await self._store.get_upgraded(loop_id)
            loop.require(radio)
            if len(loop.radios) == 1:
                raise ConflictError("radio: is the loop's last. Delete the loop instead.")
            spec = _revised(loop, left=[*loop.spec.left, radio])
            if await self._store.revise(loop, spec, leaving=radio):
                return
        raise gave_up()
