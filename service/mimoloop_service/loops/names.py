"""Finding loops by their name.

The index is searched, as an older release's loops are in no other list. A name never changes, so a
process reads each loop's only once.
"""

import asyncio
from collections.abc import AsyncIterator, Sequence

import orjson

from mimoloop_service.links.node import Link
from mimoloop_service.loops import index
from mimoloop_service.loops.stored import key_of
from mimoloop_worker import effort, records

# Steps are served between the calls to Redis, so these bound how long one may wait.
_PAGE_SIZE = 250
_READS_AT_ONCE = 4
_LARGE_SPEC_BYTES = 50_000
_MOST_KNOWN = 200_000  # about 30 MB


class Names:
    def __init__(self, links: Sequence[Link]) -> None:
        self._links = links
        self._hashes: dict[bytes, int] = {}  # of each name, by the loop's entry in the index

    async def candidates(self, name: str, cursor: str | None) -> AsyncIterator[bytes]:
        """The entries after the cursor whose loops may have that name, newest first."""
        wanted = hash(name)
        while True:
            entries, cursor = await index.page(self._links, cursor, _PAGE_SIZE)
            for entry, own in (await self._hashes_of(entries)).items():
                if own == wanted:
                    yield entry
            if cursor is None:
                return

    async def _hashes_of(self, entries: list[bytes]) -> dict[bytes, int | None]:
        hashes = {entry: self._hashes.get(entry) for entry in entries}
        unknown = [entry for entry, own in hashes.items() if own is None]
        for start in range(0, len(unknown), _READS_AT_ONCE):
            group = unknown[start : start + _READS_AT_ONCE]
            specs = await asyncio.gather(*map(self._spec_of, group))
            for entry, spec in zip(group, specs, strict=True):
                if spec:  # if not, the loop may be about to be stored
                    hashes[entry] = self._remember(entry, spec)
        return hashes

    async def _spec_of(self, entry: bytes) -> bytes | None:
        key = key_of(records.id_in(entry))
        for link in self._links:
            own, spec = await link.call(key, ("HMGET", key, "entry", "spec"))
            if own == entry:
                return bytes(spec or b"")
        return None

    def _remember(self, entry: bytes, spec: bytes) -> int:
        if len(spec) > _LARGE_SPEC_BYTES:
            effort.spend(effort.STORED_BYTE * len(spec))
        try:
            name = orjson.loads(spec).get("name")
        except orjson.JSONDecodeError:  # a newer release's
            name = None
        if len(self._hashes) >= _MOST_KNOWN:
            self._hashes.clear()
        self._hashes[entry] = hash(name)
        return hash(name)
