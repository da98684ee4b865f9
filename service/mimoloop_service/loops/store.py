"""Loops in Redis. A loop's keys share one hash tag, and so one cluster slot."""

import contextlib
import itertools
import time
from collections.abc import Iterator, Sequence
from typing import Any

import orjson
import redis

from mimoloop_service.links.node import Link, Script
from mimoloop_service.loops import history, index, writes
from mimoloop_service.loops.archive import Archiver
from mimoloop_service.loops.messages import LoopState
from mimoloop_service.loops.names import Names
from mimoloop_service.loops.stored import (
    HAS_SHARED,
    Loop,
    Stored,
    StoredRadio,
    history_key_of,
    key_of,
    new_version,
)
from mimoloop_worker import effort, migrations, records
from mimoloop_worker.records import DamagedError, Identity, NotFoundError
from mimoloop_worker.storage import pieces

_STATE_BYTES_PER_ENTRY = 100  # a few complex matrices
_HAS_ONLY_REMAINS = Script("""
return redis.call('HEXISTS', KEYS[1], 'format') == 0 and redis.call('EXISTS', KEYS[1], KEYS[2])
""")


class LoopStore:
    """New loops go to the first link. Those made before there was a Cluster stay at the second."""

    def __init__(self, links: Sequence[Link]) -> None:
        self.links = links
        self.names = Names(links)
        self.archiver = Archiver()

    async def close(self) -> None:
        await self.archiver.close()
        for link in self.links:
            await link.close()

    async def find_repeat(self, identity: Identity) -> str | None:
        """The id of the loop that this same request has already made, once the replicas have it."""
        for loop_id, link in itertools.product(identity.earlier_ids, self.links):
            key = key_of(loop_id)
            if identity.is_repeat(await link.call(key, ("HGET", key, "fingerprint"))):
                loop = await self.get(loop_id)
                if await writes.confirm(loop, {}):
                    await index.add(link, loop.entry)
                    return loop_id
        return None

    def new(self, identity: Identity, spec: LoopState) -> Loop:
        """Not stored yet."""
        entry = identity.header()["entry"].encode()
        return Loop(self.links[0], identity.id, records.FORMAT, new_version(), entry, spec)

    async def create(self, loop: Loop, fingerprint: str, states: list[bytes]) -> bool:
        """False if another request has taken its id."""
        radios = [StoredRadio(loop.revision, bytes(8), 0.0, 0, state) for state in states]
        header = {"entry": loop.entry, "fingerprint": fingerprint, **loop.as_read()}
        fields = itertools.chain(
            (header | {"spec": loop.spec.model_dump_json()}).items(),
            writes.radio_fields(loop.radios, Stored(radios, {})),
        )
        await index.add(loop.link, loop.entry)
        try:
            if await writes.rewrite(loop.link, loop.key, {"format": b""}, fields):
                return True
        except redis.RedisError:
            with contextlib.suppress(redis.RedisError):
                await self._unlist_unless_stored(loop)
            raise
        return await self._unlist_unless_stored(loop) and await writes.confirm(loop, {})

    async def _unlist_unless_stored(self, loop: Loop) -> bool:
        if not (is_stored := await self.fields(loop, "entry") == [loop.entry]):
            await index.remove(loop.link, loop.entry)
        return is_stored

    async def get(self, loop_id: str) -> Loop:
        key = key_of(loop_id)
        for link in self.links:
            if size := await link.call(key, ("HSTRLEN", key, "spec")):
                break
        else:
            link = await self.link_of(loop_id)
        effort.spend(effort.RECORD + effort.STORED_BYTE * size)
        names = ("revision", "entry", "spec")
        version, *values = await link.call(key, ("HMGET", key, "format", *names))
        if version is None and await _has_only_remains(link, key):
            raise DamagedError("loop", loop_id, "its settings and its radios")
        stored_format = records.check_format(version, "loop", loop_id)
        records.require_whole("loop", loop_id, **dict(zip(names, values, strict=True)))
        revision, entry, spec = values
        settings = LoopState.model_validate(orjson.loads(spec))
        return Loop(link, loop_id, stored_format, revision, entry, settings)

    async def link_of(self, loop_id: str) -> Link:
        """The one that has any part of the loop."""
        key = key_of(loop_id)
        for link, part in itertools.product(self.links, (key, history_key_of(key))):
            if await link.call(key, ("EXISTS", part)):
                return link
        raise NotFoundError(f"id: there is no loop {loop_id[:40]!a}")

    async def fields(self, loop: Loop, *names: str) -> list[Any]:
        return list(await loop.link.call(loop.key, ("HMGET", loop.key, *names)))

    async def get_upgraded(self, loop_id: str) -> Loop:
        """The loop, stored in the present format, as it must be before any part is written."""
        for _ in range(records.MOST_TRIES):
            if (loop := await self.get(loop_id)).format == records.FORMAT:
                return loop
            loop.spend_effort()
            if stored := await self.read(loop, loop.radios):
                header = {"format": records.FORMAT, "revision": new_version()}
                fields = itertools.chain(header.items(), writes.radio_fields(loop.radios, stored))
                expected = loop.as_read() | stored.versions(loop.radios)
                await writes.rewrite(loop.link, loop.key, expected, fields)
        raise records.gave_up()

    async def read(
        self, loop: Loop, radios: Sequence[int], parts: Sequence[str] = ()
    ) -> Stored | None:
        """The radios and those shared parts at one instant; None if `loop` is out of date.

        Large states are read a few at a time, and again if they have changed by the end.
        """
        found: dict[int, StoredRadio] = {}
        stale = radios
        for _ in range(records.MOST_TRIES):
            *earlier, last = _groups(loop, stale)
            for group in earlier:
                if await self._read_into(found, loop, group) is None:
                    return None
            others = [k for k in found if k not in last]
            names = [*(f"version:{k}" for k in others), *(f"shared:{part}" for part in parts)]
            if (values := await self._read_into(found, loop, last, names)) is None:
                return None
            stale = [k for k, now in zip(others, values, strict=False) if found[k].version != now]
            if not stale:
                shared = dict(zip(parts, values[len(others) :], strict=True))
                return _whole(loop, [found[k] for k in radios], shared)
        raise records.gave_up()

    async def _read_into(
        self, found: dict[int, StoredRadio], loop: Loop, radios: list[int], more: Sequence[str] = ()
    ) -> list[Any] | None:
        """Returns the values of the `more` fields."""
        names = [f"{field}:{k}" for k in radios for field in ("version", "radio")]
        version, revision, *values = await self.fields(loop, "format", "revision", *names, *more)
        if version is None or revision != loop.revision:
            return None
        stored_format, name = (
            records.check_format(version, "loop", loop.id),
            loop.spec.algorithm.name,
        )
        for k, own_version, packed in zip(radios, values[::2], values[1::2], strict=False):
            if not own_version or not packed:
                raise DamagedError("loop", loop.id, f"the state of its radio {k}")
            radio = StoredRadio.unpacked(own_version, packed)
            state = migrations.learner_state(stored_format, radio.state, name)
            found[k] = radio._replace(state=state)
        return values[len(names) :]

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
        fields["changed_at"] = time.time()
        if joining:
            k, radio, identity = joining
            fields |= radio.fields(k) | {f"joined:{identity.id}": f"{k} {identity.fingerprint}"}
        removed = () if leaving is None else (f"version:{leaving}", f"radio:{leaving}")
        return await writes.change(loop, loop.as_read(), fields, removed)

    async def joined(self, loop: Loop, identity: Identity) -> int | None:
        """The radio that this same request has already added, once the replicas have it."""
        names = [f"joined:{own}" for own in identity.earlier_ids or [identity.id]]
        for name, stored in zip(names, await self.fields(loop, *names), strict=True):
            if stored:
                radio, _, fingerprint = stored.partition(b" ")
                if identity.is_repeat(fingerprint) and await writes.confirm(loop, {name: stored}):
                    return int(radio)
        return None

    async def history(self, loop: Loop, last: int) -> list[bytes]:
        """As much of the last steps as Redis has, without those that wait to be archived."""
        if not (last := min(last, loop.spec.history)):
            return []
        entries = list(await loop.link.call(loop.key, ("LRANGE", loop.history_key, -last, -1)))
        return entries and entries[-history.entries_to_keep(last, entries[-1]) :]

    async def whole_history(self, loop: Loop, last: int) -> list[bytes]:
        """The same, but an error if steps that should be there are not."""
        count = await loop.link.call(loop.key, ("LLEN", loop.history_key))
        effort.spend(history.ROW_SECONDS * min(count, last, loop.spec.history))
        has_stepped = not count and loop.spec.history and await self.last_contact(loop)
        entries = await self.history(loop, last)
        effort.spend(history.ROW_SECONDS * (history.rows_in(entries) - len(entries)))
        wanted = min(last, history.least_kept(loop.spec.history, len(loop.spec.antennas)))
        if len(entries) < wanted and (history.seq_of(entries[0]) if entries else has_stepped):
            raise DamagedError("loop", loop.id, f"all but the last {len(entries):,} of its reports")
        return entries

    async def last_contact(self, loop: Loop) -> float:
        """When any of its radios last stepped, or 0."""
        if latest := await self.history(loop, 1):
            return history.time_of(latest[0])
        loop.spend_effort()
        stored = await self.read(loop, loop.radios)
        if stored is None:
            return await self.last_contact(await self.get(loop.id))
        return max(radio.contact for radio in stored.radios)

    async def delete(self, loop_id: str, expected: writes.Expected | None = None) -> bool:
        """Whatever is left of it, unless it has changed from what is `expected`."""
        link, key = await self.link_of(loop_id), key_of(loop_id)
        version, entry = await link.call(key, ("HMGET", key, "format", "entry"))
        records.check_format(version or b"0", "loop", loop_id)
        if is_deleted := await writes.delete(link, key, expected or {}):
            await index.remove(link, entry or b"")
        return is_deleted


async def _has_only_remains(link: Link, key: str) -> bool:
    return bool(await link.call(key, (_HAS_ONLY_REMAINS, 2, key, history_key_of(key))))


def _groups(loop: Loop, radios: Sequence[int]) -> Iterator[list[int]]:
    group: list[int] = []
    size = 0
    for k in radios:
        if size >= pieces.PIECE_BYTES:
            yield group
            group, size = [], 0
        group.append(k)
        size += _STATE_BYTES_PER_ENTRY * loop.entries[k]
    yield group


def _whole(loop: Loop, radios: list[StoredRadio], shared: dict[str, bytes]) -> Stored:
    missing = [part for part, value in shared.items() if not value]
    if missing and any(radio.flags & HAS_SHARED for radio in radios):
        raise DamagedError("loop", loop.id, f"its learner's {missing[0]}")
    return Stored(radios, {part: value for part, value in shared.items() if value})
