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
# the history's new entry, how many to keep, the number of radios; then for each radio its number,
# the version that was read, and its new state; then the field and the value of each shared part
# that has changed. Writes all of them, or none.
_COMMIT = """
local fields, writes, shared = {'format', 'revision'}, {}, 7 + 3 * tonumber(ARGV[6])
for i = 7, shared - 1, 3 do
    fields[#fields + 1] = 'version:' .. ARGV[i]
end
local found = redis.call('HMGET', KEYS[1], unpack(fields))
if found[1] ~= ARGV[1] or found[2] ~= ARGV[2] then return 0 end
for n = 3, #fields do
    if found[n] ~= ARGV[3 * n - 1] then return 0 end
end
for i = shared, #ARGV do
    writes[#writes + 1] = ARGV[i]
end
for n = 3, #fields do
    local last = #writes
    writes[last + 1], writes[last + 2] = fields[n], ARGV[3]
    writes[last + 3], writes[last + 4] = 'radio:' .. ARGV[3 * n - 2], ARGV[3 * n]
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


class Stored(NamedTuple):
    """Some of a loop's radios at one instant."""

    radios: list[StoredRadio]
    # The learner's state that belongs to all radios. It changes only in a step of all, so their
    # versions are its too.
    shared: dict[str, bytes]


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


async def _read(
    connection: Any, loop: Loop, radios: Sequence[int], parts: Sequence[str] = ()
) -> Stored | None:
    fields = [f"{field}:{k}" for k in radios for field in ("version", "radio")]
    version, revision, *values = await connection.hmget(
        loop.key, "format", "revision", *fields, *(f"shared:{part}" for part in parts)
    )
    stored_format, algorithm = records.check_format(version, "loop", loop.id), loop.spec.algorithm
    if revision != loop.revision:
        return None
    own, shared = values[: len(fields)], values[len(fields) :]
    migrated = [
        radio._replace(state=migrations.learner_state(stored_format, radio.state, algorithm.name))
        for radio in map(StoredRadio.unpacked, own[::2], own[1::2])
    ]
    return Stored(
        migrated, {part: value for part, value in zip(parts, shared, strict=True) if value}
    )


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
            if stored := await _read(pipeline, loop, loop.radios):
                fields: dict[str, Any] = {"format": records.FORMAT, "revision": new_version()}
                for k, radio in zip(loop.radios, stored.radios, strict=True):
                    fields |= radio.fields(k)
                pipeline.multi()
                pipeline.hset(loop.key, mapping=fields)
                await pipeline.execute()

    async def read(self, loop: Loop, radios: Sequence[int], parts: Sequence[str]) -> Stored | None:
        """The radios and those shared parts; None if `loop` is out of date."""
        return await _read(self._redis, loop, radios, parts)

    async def commit(
        self, loop: Loop, radios: Sequence[int], old: Stored, new: Stored, entry: bytes
    ) -> bool:
        """Replace the radios' states, unless anyone has changed them since `old` was read."""
        keep, version = history.entries_to_keep(loop.spec.history, entry), new.radios[0].version
        arguments: list[Any] = [records.FORMAT, loop.revision, version, entry, keep, len(radios)]
        for k, before, after in zip(radios, old.radios, new.radios, strict=True):
            arguments += (k, before.version, after.packed())
        for part, value in new.shared.items():
            if value is not old.shared.get(part):
                arguments += (f"shared:{part}", value)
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
