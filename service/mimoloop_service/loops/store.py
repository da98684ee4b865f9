"""Loops in Redis. A loop's keys share one hash tag, and so one cluster slot."""

import os
import struct
from collections.abc import Sequence
from typing import Any, NamedTuple

import orjson
import redis.asyncio

from mimoloop_service.loops import history
from mimoloop_service.loops.messages import LoopState
from mimoloop_service.loops.scripts import Script
from mimoloop_worker import keys, migrations, records
from mimoloop_worker.records import Identity

_RADIO_HEADER = struct.Struct("<8sdB")

# A radio's flags.
HOLDING = 1  # it was handed its estimate, not the learner's covariance
JUST_JOINED = 2  # it has not stepped yet

# KEYS: the loop's hash, and its history. ARGV: the format, the loop's revision, the new version,
# the history's new entry, how many to keep; then for each radio its number, the version that was
# read, and its new state. Writes all of them, or none.
_COMMIT = """
local fields, writes = {'format', 'revision'}, {}
for i = 6, #ARGV, 3 do
    fields[#fields + 1] = 'version:' .. ARGV[i]
end
local found = redis.call('HMGET', KEYS[1], unpack(fields))
if found[1] ~= ARGV[1] or found[2] ~= ARGV[2] then return 0 end
for n = 3, #fields do
    if found[n] ~= ARGV[3 * n - 2] then return 0 end
end
for n = 3, #fields do
    local last = #writes
    writes[last + 1], writes[last + 2] = fields[n], ARGV[3]
    writes[last + 3], writes[last + 4] = 'radio:' .. ARGV[3 * n - 3], ARGV[3 * n - 1]
    if n == #fields or last >= 4000 then  -- unpack takes at most 8,000 values
        redis.call('HSET', KEYS[1], unpack(writes))
        writes = {}
    end
end
local keep = tonumber(ARGV[5])
if keep > 0 and redis.call('RPUSH', KEYS[2], ARGV[4]) > keep then
    redis.call('LTRIM', KEYS[2], -keep, -1)
end
return 1
"""

# KEYS: the loop's hash. ARGV: the revision that was read, the number of a radio to remove or '',
# then the fields to set.
_REVISE = """
if redis.call('HGET', KEYS[1], 'revision') ~= ARGV[1] then return 0 end
redis.call('HSET', KEYS[1], unpack(ARGV, 3))
redis.call('HDEL', KEYS[1], 'version:' .. ARGV[2], 'radio:' .. ARGV[2])
return 1
"""


class StoredRadio(NamedTuple):
    # Random rather than counted: after Redis loses its last second, a count would come round
    # again on other contents, and a stale cache would pass for fresh.
    version: bytes
    report: bytes  # eight bytes that identify the last step's report
    contact: float  # the time of the last step; 0 before the first
    flags: int
    state: bytes  # the learner's

    def packed(self) -> bytes:
        return _RADIO_HEADER.pack(self.report, self.contact, self.flags) + self.state

    def fields(self, radio: int) -> dict[str, bytes]:
        return {f"version:{radio}": self.version, f"radio:{radio}": self.packed()}

    @classmethod
    def unpacked(cls, version: bytes, packed: bytes) -> "StoredRadio":
        report, contact, flags = _RADIO_HEADER.unpack_from(packed)
        return cls(version, report, contact, flags, packed[_RADIO_HEADER.size :])


def new_version() -> bytes:
    return os.urandom(8)


class Loop:
    """A loop's settings, which hold for as long as its `revision` does."""

    def __init__(
        self, loop_id: str, stored_format: int, revision: bytes, entry: bytes, spec: LoopState
    ) -> None:
        self.id = loop_id
        self.format = stored_format
        self.key = _key(loop_id)
        self.revision = revision
        self.entry = entry
        self.spec = spec
        self.setting = spec.setting()
        self.history_key = f"{self.key}:history"
        self.radios: list[int] = self.setting.antennas.nonzero()[0].tolist()

    def has(self, radio: int) -> bool:
        return 0 <= radio < len(self.spec.antennas) and self.setting.antennas[radio] > 0

    def require(self, radio: int) -> None:
        if not self.has(radio):
            why = "it has left" if radio in self.spec.left else "they count from 0"
            raise records.NotFoundError(f"radio: the loop has no radio {radio}; {why}")


def _key(loop_id: str) -> str:
    return records.key("loop", loop_id)


async def _read_radios(
    connection: Any, loop: Loop, radios: Sequence[int]
) -> list[StoredRadio] | None:
    fields = [f"{field}:{k}" for k in radios for field in ("version", "radio")]
    version, revision, *values = await connection.hmget(loop.key, "format", "revision", *fields)
    stored_format, algorithm = records.check_format(version, "loop", loop.id), loop.spec.algorithm
    if revision != loop.revision:
        return None
    return [
        radio._replace(state=migrations.learner_state(stored_format, radio.state, algorithm.name))
        for radio in map(StoredRadio.unpacked, values[::2], values[1::2])
    ]


class LoopStore:
    def __init__(self, connection: redis.asyncio.Redis) -> None:
        self._redis: Any = connection
        self._commit = Script(connection, _COMMIT)

    async def close(self) -> None:
        await self._commit.close()
        await self._redis.aclose()

    async def create(self, identity: Identity, spec: LoopState, states: list[bytes]) -> None:
        key, version, fields = _key(identity.id), new_version(), identity.header()
        fields |= {"revision": version, "spec": spec.model_dump_json()}
        for k, state in enumerate(states):
            fields |= StoredRadio(version, bytes(8), 0.0, 0, state).fields(k)

        for _ in range(records.MOST_TRIES):
            with records.retrying_on_conflict():
                async with self._redis.pipeline() as pipeline:
                    await pipeline.watch(key)
                    if not identity.is_repeat(await pipeline.hget(key, "fingerprint")):
                        pipeline.multi()
                        pipeline.hset(key, mapping=fields)
                        pipeline.zadd(keys.LOOPS, {fields["entry"]: 0})
                        await pipeline.execute()
                    return
        raise records.gave_up()

    async def get(self, loop_id: str) -> Loop:
        version, revision, entry, spec = await self._redis.hmget(
            _key(loop_id), "format", "revision", "entry", "spec"
        )
        stored_format = records.check_format(version, "loop", loop_id)
        settings = LoopState.model_validate(orjson.loads(spec))
        return Loop(loop_id, stored_format, revision, entry, settings)

    async def get_upgraded(self, loop_id: str) -> Loop:
        """The loop, stored in the present format, as it must be before any part is written."""
        for _ in range(records.MOST_TRIES):
            if (loop := await self.get(loop_id)).format == records.FORMAT:
                return loop
            with records.retrying_on_conflict():
                await self._upgrade(loop)
        raise records.gave_up()

    async def _upgrade(self, loop: Loop) -> None:
        """Rewrite all radios at once, unless the loop changes meanwhile."""
        async with self._redis.pipeline() as pipeline:
            await pipeline.watch(loop.key)
            if stored := await _read_radios(pipeline, loop, loop.radios):
                fields: dict[str, Any] = {"format": records.FORMAT, "revision": new_version()}
                for k, radio in zip(loop.radios, stored, strict=True):
                    fields |= radio.fields(k)
                pipeline.multi()
                pipeline.hset(loop.key, mapping=fields)
                await pipeline.execute()

    async def read_radios(self, loop: Loop, radios: Sequence[int]) -> list[StoredRadio] | None:
        """The radios at one instant; None if `loop` is out of date."""
        return await _read_radios(self._redis, loop, radios)

    async def commit(
        self,
        loop: Loop,
        radios: Sequence[int],
        old: list[StoredRadio],
        new: list[StoredRadio],
        entry: bytes,
    ) -> bool:
        """Replace the radios' states, unless anyone has changed them since `old` was read."""
        keep = history.entries_to_keep(loop.spec.history, entry)
        arguments: list[Any] = [records.FORMAT, loop.revision, new[0].version, entry, keep]
        for k, before, after in zip(radios, old, new, strict=True):
            arguments += (k, before.version, after.packed())
        return bool(await self._commit(2, loop.key, loop.history_key, *arguments))

    async def revise(
        self,
        loop: Loop,
        spec: LoopState,
        *,
        joining: tuple[int, StoredRadio, Identity] | None = None,
        leaving: int | None = None,
    ) -> bool:
        """Change the loop's settings, unless anyone has since `loop` was read."""
        fields: dict[str, Any] = {"revision": new_version(), "spec": spec.model_dump_json()}
        if joining:
            k, radio, identity = joining
            fields |= radio.fields(k) | {f"joined:{identity.id}": f"{k} {identity.fingerprint}"}
        pairs = [part for pair in fields.items() for part in pair]
        removed = "" if leaving is None else leaving
        return bool(await self._redis.eval(_REVISE, 1, loop.key, loop.revision, removed, *pairs))

    async def joined(self, loop: Loop, identity: Identity) -> int | None:
        """The radio that this same request has already added."""
        stored = await self._redis.hget(loop.key, f"joined:{identity.id}")
        if stored is None:
            return None
        radio, _, fingerprint = stored.partition(b" ")
        identity.is_repeat(fingerprint)
        return int(radio)

    async def history(self, loop: Loop, last: int) -> list[bytes]:
        entries: list[bytes] = await self._redis.lrange(loop.history_key, -last, -1)
        return entries

    async def delete(self, loop_id: str) -> None:
        loop = await self.get(loop_id)
        await (
            records.deletions(self._redis)
            .unlink(loop.key, loop.history_key)
            .zrem(keys.LOOPS, loop.entry)
            .execute()
        )
