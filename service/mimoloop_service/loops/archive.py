"""A bounded, ever coarser record of the frames that have left a loop's history.

A step only appends to the history. Once that has a batch of steps too many, a second write moves
them into the archive, so at any instant each step is in just one of the two.
"""

import asyncio
import contextlib
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
import redis

from mimoloop.common import packing
from mimoloop.common.arrays import Records
from mimoloop_service.loops import frames, history, points, writes
from mimoloop_service.loops.messages import LoopState
from mimoloop_service.loops.stored import ARCHIVE, ARCHIVE_VERSION, Loop
from mimoloop_worker import effort, records

MOST_POINTS, MOST_CHECKS = 2000, 1000
# Larger batches cost a step less, but take more memory, and hold up other steps for longer.
BATCH_STEPS, _BATCH_BYTES = 2000, 2**19


class Archive(NamedTuple):
    ordinary: Records
    checks: Records
    carried: frames.Carried

    def packed(self) -> bytes:
        series = {"ordinary": self.ordinary.tobytes(), "checks": self.checks.tobytes()}
        return packing.pack(series | {"carried": self.carried._asdict()})

    @classmethod
    def unpacked(cls, packed: bytes | None) -> Self:
        if not packed:
            return cls(np.empty(0, points.POINT), np.empty(0, points.POINT), frames.NOTHING_CARRIED)
        fields = packing.unpack(packed)
        ordinary, checks = (np.frombuffer(fields[name], points.POINT) for name in cls._fields[:2])
        return cls(ordinary, checks, frames.Carried(**fields["carried"]))

    def followed_by(self, spec: LoopState, steps: history.Columns) -> "Archive":
        """With those steps' frames at its end, each as a point of its own."""
        new = frames.frames_of(spec, steps, self.carried)
        ordinary = points.joined(self.ordinary, new.ordinary)
        return Archive(ordinary, points.joined(self.checks, new.checks), new.carried)

    def coarsened(self) -> "Archive":
        ordinary, checks = self.ordinary, self.checks
        return Archive(
            points.merged(ordinary, points.lasting_groups(ordinary["seq"], MOST_POINTS)),
            points.sampled(checks, points.lasting_groups(checks["seq"], MOST_CHECKS)),
            self.carried,
        )


async def read(loop: Loop, last: int | None = None) -> tuple[Archive, Sequence[bytes]]:
    """The archive and the steps that follow it, unless they all come after frame `last`."""
    for _ in range(records.MOST_TRIES):
        version, archive = await _read_archive(loop)
        if last is not None and last < archive.carried.seq:
            return archive, []
        count = await loop.link.call(loop.key, ("LLEN", loop.history_key))
        newest = await loop.link.call(loop.key, ("LINDEX", loop.history_key, -1))
        effort.spend(history.seconds_to_chart(count, newest or b""))
        entries = await loop.link.call(loop.key, ("LRANGE", loop.history_key, 0, -1))
        if version == (await loop.link.call(loop.key, ("HGET", loop.key, ARCHIVE_VERSION)) or b""):
            return archive, entries
    raise records.gave_up()


async def _read_archive(loop: Loop) -> tuple[bytes, Archive]:
    version, packed = await loop.link.call(loop.key, ("HMGET", loop.key, ARCHIVE_VERSION, ARCHIVE))
    return version or b"", Archive.unpacked(packed)


class Archiver:
    """Works after a step's answer. If it fails, nothing is lost, and a later step retries."""

    def __init__(self) -> None:
        self._running: dict[str, asyncio.Task[None]] = {}

    def note_step(self, loop: Loop, entry: bytes, length: int) -> None:
        """The history now has that length, and ends with this entry."""
        keep = history.entries_to_keep(loop.spec.history, entry)
        batch = min(BATCH_STEPS, _BATCH_BYTES // len(entry))
        if length > keep + batch and loop.id not in self._running:
            self._running[loop.id] = asyncio.create_task(self._run(loop, keep, batch))

    async def close(self) -> None:
        await asyncio.gather(*self._running.values(), return_exceptions=True)

    async def _run(self, loop: Loop, keep: int, batch: int) -> None:
        effort.keep_here()
        try:
            with contextlib.suppress(redis.RedisError):
                while await _move_batch(loop, keep, batch):
                    pass
        finally:
            del self._running[loop.id]


async def _move_batch(loop: Loop, keep: int, batch: int) -> bool:
    """Whether another is waiting. The history's last step always stays, and with it its key."""
    version, archive = await _read_archive(loop)
    # Another process may have got in first. If it does from here on, the version shows that.
    length = await loop.link.call(loop.key, ("LLEN", loop.history_key))
    if length <= keep + batch:
        return False
    entries = await loop.link.call(loop.key, ("LRANGE", loop.history_key, 0, batch))
    if len(entries) <= batch:
        return False
    steps = history.columns(entries)
    # Up to the start of a frame, so that none is split, unless one frame has all these steps.
    count = int(steps.seq.clip(min=archive.carried.seq).argmax()) or batch
    packed = archive.followed_by(loop.spec, steps.first(count)).coarsened().packed()
    is_moved = await writes.archive(loop, version, packed, count, entries[count - 1])
    return is_moved and length - count > keep + batch
