"""Loops in Redis. A loop's keys share one hash tag, and so one cluster slot."""

import os
import struct
from collections.abc import Sequence
from typing import Any, NamedTuple

import orjson
import redis.asyncio

from mimoloop_service.loops.messages import NewLoop
from mimoloop_worker import records
from mimoloop_worker.records import Identity

INDEX = "mimoloop:loops"
_RADIO_HEADER = struct.Struct("<8sd")

# KEYS: the loop's hash. ARGV: the format, the loop's revision, the new version, then for each radio
# its number, the version that was read, and its new state. Writes all of them, or none.
_COMMIT = """
local fields, writes = {'format', 'revision'}, {}
for i = 4, #ARGV, 3 do
    fields[#fields + 1] = 'version:' .. ARGV[i]
end
local found = redis.call('HMGET', KEYS[1], unpack(fields))
if found[1] ~= ARGV[1] or found[2] ~= ARGV[2] then return 0 end
for n = 3, #fields do
    if found[n] ~= ARGV[3 * n - 4] then return 0 end
end
for n = 3, #fields do
    local last = #writes
    writes[last + 1], writes[last + 2] = fields[n], ARGV[3]
    writes[last + 3], writes[last + 4] = 'radio:' .. ARGV[3 * n - 5], ARGV[3 * n - 3]
    if n == #fields or last >= 4000 then  -- unpack takes at most 8,000 values
        redis.call('HSET', KEYS[1], unpack(writes))
        writes = {}
    end
end
return 1
"""


class StoredRadio(NamedTuple):
    # Random rather than counted: after Redis loses its last second, a count would come round
    # again on other contents, and a stale cache would pass for fresh.
    version: bytes
    report: bytes  # eight bytes that identify the last step's report
    contact: float  # the time of the last step; 0 before the first
    state: bytes  # the learner's

    def packed(self) -> bytes:
        return _RADIO_HEADER.pack(self.report, self.contact) + self.state

    @classmethod
    def unpacked(cls, version: bytes, packed: bytes) -> "StoredRadio":
        report, contact = _RADIO_HEADER.unpack_from(packed)
        return cls(version, report, contact, packed[_RADIO_HEADER.size :])


def new_version() -> bytes:
    return os.urandom(8)


class Loop:
    """A loop's settings, which hold for as long as its `revision` does."""

    def __init__(self, loop_id: str, revision: bytes, entry: bytes, spec: NewLoop) -> None:
        self.id = loop_id
        self.key = _key(loop_id)
        self.revision = revision
        self.entry = entry
        self.spec = spec
        self.setting = spec.setting()
        self.radios = range(len(spec.antennas))


def _key(loop_id: str) -> str:
    return records.key("loop", loop_id)


class LoopStore:
    def __init__(self, connection: redis.asyncio.Redis) -> None:
        self._redis: Any = connection
        self._commit = connection.register_script(_COMMIT)

    async def create(self, identity: Identity, spec: NewLoop, states: list[bytes]) -> None:
        key, version, fields = _key(identity.id), new_version(), identity.header()
        fields |= {"revision": version, "spec": spec.model_dump_json()}
        for k, state in enumerate(states):
            fields[f"version:{k}"] = version
            fields[f"radio:{k}"] = StoredRadio(version, bytes(8), 0.0, state).packed()

        async def write(pipeline: Any) -> None:
            if not identity.is_repeat(await pipeline.hget(key, "fingerprint")):
                pipeline.multi()
                pipeline.hset(key, mapping=fields)
                pipeline.zadd(INDEX, {fields["entry"]: 0})

        await self._redis.transaction(write, key)

    async def get(self, loop_id: str) -> Loop:
        version, revision, entry, spec = await self._redis.hmget(
            _key(loop_id), "format", "revision", "entry", "spec"
        )
        records.check_format(version, "loop", loop_id)
        return Loop(loop_id, revision, entry, NewLoop.model_validate(orjson.loads(spec)))

    async def read_radios(self, loop: Loop, radios: Sequence[int]) -> list[StoredRadio] | None:
        """The radios at one instant; None if `loop` is out of date."""
        fields = [f"{field}:{k}" for k in radios for field in ("version", "radio")]
        version, revision, *values = await self._redis.hmget(
            loop.key, "format", "revision", *fields
        )
        records.check_format(version, "loop", loop.id)
        if revision != loop.revision:
            return None
        return list(map(StoredRadio.unpacked, values[::2], values[1::2]))

    async def commit(
        self, loop: Loop, radios: Sequence[int], old: list[StoredRadio], new: list[StoredRadio]
    ) -> bool:
        """Replace the radios' states, unless anyone has changed them since `old` was read."""
        arguments: list[Any] = [records.FORMAT, loop.revision, new[0].version]
        for k, before, after in zip(radios, old, new, strict=True):
            arguments += (k, before.version, after.packed())
        return bool(await self._commit([loop.key], arguments))

    async def delete(self, loop_id: str) -> None:
        loop = await self.get(loop_id)
        await self._redis.pipeline().unlink(loop.key).zrem(INDEX, loop.entry).execute()
