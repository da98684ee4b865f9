"""Changing a loop as a whole: creating it, holding it, and radios that join and leave."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from mimoloop.arrays import Complex, adjoint, hermitian_part, stack
from mimoloop.errors import InputError
from mimoloop.spec import parse
from mimoloop_service.loops.messages import Joining, LoopSpec, LoopState
from mimoloop_service.loops.stepping import Stepper
from mimoloop_service.loops.store import JUST_JOINED, Loop, LoopStore, StoredRadio, new_version
from mimoloop_worker.records import MOST_TRIES, ConflictError, Identity, gave_up

_TOLERANCE = 1e-4  # enough for covariances printed to a few digits


def checked_covariances(
    field: str, matrices: Sequence[Complex], antennas: Sequence[int]
) -> Complex:
    """The stack of the nearest exact covariances. Raises `InputError` if they are not near."""
    if len(matrices) != len(antennas):
        raise InputError(field, f"has {len(matrices)} covariances for {len(antennas)} radios")
    exact = []
    for k, (matrix, size) in enumerate(zip(matrices, antennas, strict=True)):
        name = f"{field}[{k}]" if len(matrices) > 1 else field
        if matrix.shape != (size, size):
            rows, columns = matrix.shape
            raise InputError(name, f"is {rows} x {columns}, but the radio has {size} antennas")
        if abs(matrix.view(np.float64)).max() > 2 or abs(np.trace(matrix) - 1) > _TOLERANCE * size:
            raise InputError(name, "should have unit trace: divide it by the radio's power")
        values, vectors = np.linalg.eigh(matrix)
        if abs(matrix - adjoint(matrix)).max() > _TOLERANCE or values[0] < -_TOLERANCE * size:
            raise InputError(name, "should be Hermitian and positive semidefinite")
        powers = np.maximum(values, 0)
        exact.append(hermitian_part((vectors * powers / powers.sum()) @ adjoint(vectors)))
    return stack(exact)


def _revised(loop: Loop, **changes: Any) -> LoopState:
    return parse(LoopState, dict(loop.spec) | changes)


class Control:
    def __init__(self, store: LoopStore, stepper: Stepper) -> None:
        self._store = store
        self._stepper = stepper

    async def create(self, identity: Identity, spec: LoopSpec, start: Complex | None) -> None:
        state = LoopState(**dict(spec))
        learner = state.algorithm.start(state.setting(), estimates=start)
        await self._store.create(identity, state, learner.dump())

    async def set_held(self, loop_id: str, held: bool) -> None:
        for _ in range(MOST_TRIES):
            loop = await self._store.get_upgraded(loop_id)
            if await self._store.revise(loop, _revised(loop, held=held)):
                return
        raise gave_up()

    async def join(self, loop_id: str, joining: Joining, identity: Identity) -> int:
        """The new radio's number. It starts at the highest `seq` of the others."""
        size, given = joining.antennas, joining.covariance
        start = None if given is None else checked_covariances("covariance", [given], [size])
        for _ in range(MOST_TRIES):
            loop = await self._store.get_upgraded(loop_id)
            if (earlier := await self._store.joined(loop, identity)) is not None:
                return earlier
            k, spec = len(loop.spec.antennas), _revised(loop, antennas=[*loop.spec.antennas, size])
            seq = await self._stepper.highest_seq(loop_id)
            (state,) = spec.algorithm.start(spec.setting(), [k], start, seq).dump()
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
