"""Every write to a loop. Each is one script, which does nothing if what was read has changed.

Each returns whether it wrote, and then only once the replicas have it.
"""

import contextlib
import itertools
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import redis

from mimoloop_service.links.node import Link, Script
from mimoloop_service.loops.stored import (
    ARCHIVE,
    ARCHIVE_VERSION,
    Loop,
    Stored,
    history_key_of,
    new_version,
)
from mimoloop_worker import effort, records
from mimoloop_worker.storage import pieces

Expected = Mapping[str, bytes]  # fields of the loop's hash; b"" stands for one that is absent
Fields = Iterable[tuple[str, Any]]

# KEYS[1] is the loop's hash, and KEYS[2] its history. ARGV begins with the number of expected
# fields, and the name and the value of each. `at` is then the place of the next argument.
_IF_UNCHANGED = """
local at = 2 + 2 * ARGV[1]
for i = 2, at - 1, 2 do
    if (redis.call('HGET', KEYS[1], ARGV[i]) or '') ~= ARGV[i + 1] then return 0 end
end
local is_new = redis.call('EXISTS', KEYS[1]) == 0
"""

# ARGV: the number of fields to remove, their names, and then the name and value of each to set.
_CHANGE = Script(f"""{_IF_UNCHANGED}
local first_to_set = at + 1 + ARGV[at]
for i = first_to_set, #ARGV, 2 do redis.call('HSET', KEYS[1], ARGV[i], ARGV[i + 1]) end
for i = at + 1, first_to_set - 1 do redis.call('HDEL', KEYS[1], ARGV[i]) end
if is_new then redis.call('UNLINK', KEYS[2]) end  -- left by an evicted loop of this id
return 1
""")

_DELETE = Script(f"""{_IF_UNCHANGED}
redis.call('UNLINK', KEYS[1], KEYS[2])
return 1
""")

# ARGV: how many steps leave the history, the last of them, the archive, and its new version. After
# a failover, the history may not be the one that was read.
_ARCHIVE = Script(f"""{_IF_UNCHANGED}
if redis.call('LINDEX', KEYS[2], ARGV[at] - 1) ~= ARGV[at + 1] then return 0 end
redis.call('HSET', KEYS[1], '{ARCHIVE}', ARGV[at + 2], '{ARCHIVE_VERSION}', ARGV[at + 3])
redis.call('LTRIM', KEYS[2], ARGV[at], -1)
return 1
""")

_BEGIN_STAGING = Script("""
redis.call('HSET', KEYS[1], 'format', ARGV[1])
redis.call('EXPIRE', KEYS[1], ARGV[2])
""")

# KEYS[3] is a staged hash, which takes the loop's other fields and then its place. ARGV: how many
# fields it should have, and the history's new entry, if any.
_REPLACE = Script(f"""{_IF_UNCHANGED}
if redis.call('HLEN', KEYS[3]) ~= tonumber(ARGV[at]) then return -1 end
for _, name in ipairs(redis.call('HKEYS', KEYS[1])) do
    if redis.call('HEXISTS', KEYS[3], name) == 0 then
        redis.call('HSET', KEYS[3], name, redis.call('HGET', KEYS[1], name))
    end
end
redis.call('UNLINK', is_new and KEYS[2] or KEYS[1])
redis.call('RENAME', KEYS[3], KEYS[1])
redis.call('PERSIST', KEYS[1])
return ARGV[at + 1] == '' and 1 or redis.call('RPUSH', KEYS[2], ARGV[at + 1])
""")

# A step, with the fewest commands. ARGV: the format, the loop's revision, the new version, the
# history's new entry, the number of radios; then for each radio its number, the version that was
# read, and its new state; then the field and the value of each shared part that has changed.
_STEP = Script("""
local fields, writes, shared = {'format', 'revision'}, {}, 6 + 3 * tonumber(ARGV[5])
for i = 6, shared - 1, 3 do
    fields[#fields + 1] = 'version:' .. ARGV[i]
end
local found = redis.call('HMGET', KEYS[1], unpack(fields))
if found[1] ~= ARGV[1] or found[2] ~= ARGV[2] then return 0 end
for n = 3, #fields do
    if found[n] ~= ARGV[3 * n - 2] then return 0 end
end
for i = shared, #ARGV do
    writes[#writes + 1] = ARGV[i]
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
return redis.call('RPUSH', KEYS[2], ARGV[4])
""")


async def step(loop: Loop, radios: Sequence[int], old: Stored, new: Stored, entry: bytes) -> int:
    """Replace the radios' states, and add the entry to the history. Returns its length, or 0."""
    shared = [
        (f"shared:{part}", value)
        for part, value in new.shared.items()
        if value is not old.shared.get(part)
    ]
    if len(radios) > 1 and sum(len(own.state) for own in new.radios) > pieces.PIECE_BYTES:
        fields = itertools.chain(radio_fields(radios, new), shared)
        expected = loop.as_read() | old.versions(radios)
        return await _replace(loop.link, loop.key, expected, fields, entry)
    version = new.radios[0].version
    arguments: list[Any] = [records.FORMAT, loop.revision, version, entry, len(radios)]
    for k, before, after in zip(radios, old.radios, new.radios, strict=True):
        arguments += (k, before.version, after.packed())
    for pair in shared:
        arguments += pair
    command = (_STEP, 2, loop.key, loop.history_key, *arguments)
    return int(await loop.link.call(loop.key, command, confirm=True))


async def archive(loop: Loop, version: bytes, packed: bytes, steps: int, last: bytes) -> bool:
    """Replace that version of the archive by one that has the history's first steps too.

    It does not wait for the replicas, since one that misses it still has those steps.
    """
    expected = {"format": records.FORMAT, "entry": loop.entry, ARCHIVE_VERSION: version}
    arguments = (len(expected), *_flat(expected), steps, last, packed, new_version())
    command = (_ARCHIVE, 2, loop.key, loop.history_key, *arguments)
    return bool(await loop.link.call(loop.key, command))


def radio_fields(radios: Sequence[int], stored: Stored) -> Fields:
    for k, radio in zip(radios, stored.radios, strict=True):
        yield from radio.fields(k).items()


async def change(
    loop: Loop, expected: Expected, fields: Mapping[str, Any], removed: Sequence[str] = ()
) -> bool:
    """Set and remove a few fields."""
    arguments = (len(removed), *removed, *_flat(fields))
    # While a Cluster moves a slot, a command that names a key that does not exist has to wait.
    return bool(await _write(loop.link, _CHANGE, (loop.key, loop.key), expected, *arguments))


async def confirm(loop: Loop, expected: Expected) -> bool:
    """Wait until the replicas have what an earlier request wrote. WAIT needs a write to follow."""
    if not loop.link.min_replicas:
        return True
    return await change(loop, {"entry": loop.entry, **expected}, {"confirmed": 1})


async def rewrite(link: Link, key: str, expected: Expected, fields: Fields) -> bool:
    """Set fields of any total size."""
    parts = pieces.batches(fields)
    first, second = next(parts), next(parts, None)
    if second is None:
        keys = key, history_key_of(key)
        return bool(await _write(link, _CHANGE, keys, expected, 0, *_flat(first)))
    whole = (pair for part in itertools.chain((first, second), parts) for pair in part.items())
    return bool(await _replace(link, key, expected, whole, b""))


async def delete(link: Link, key: str, expected: Expected) -> bool:
    return bool(await _write(link, _DELETE, (key, history_key_of(key)), expected))


async def _replace(link: Link, key: str, expected: Expected, fields: Fields, entry: bytes) -> int:
    """Send the fields in pieces to a hash of their own, so that Redis serves others in between."""
    staged, names = pieces.staging_key(key), {"format"}
    try:
        await link.call(key, (_BEGIN_STAGING, 1, staged, records.FORMAT, pieces.STAGED_SECONDS))
        for batch in pieces.batches(fields):
            await link.call(key, ("HSET", staged, *_flat(batch)))
            names.update(batch)
        keys = key, history_key_of(key), staged
        if (answer := await _write(link, _REPLACE, keys, expected, len(names), entry)) < 0:
            raise pieces.lost_while_staged()
        return answer
    finally:
        with contextlib.suppress(redis.RedisError):
            await link.call(key, ("UNLINK", staged))


async def _write(
    link: Link, script: Script, keys: Sequence[str], expected: Expected, *arguments: Any
) -> int:
    effort.keep_here()
    command = (script, len(keys), *keys, len(expected), *_flat(expected), *arguments)
    return int(await link.call(keys[0], command, confirm=True))


def _flat(fields: Mapping[str, Any]) -> Iterable[Any]:
    return itertools.chain.from_iterable(fields.items())
