"""Deleting what has been finished or idle for `--keep-days`."""

import contextlib
import logging
import time
from collections.abc import Callable, Iterator

from mimoloop_service.context import Context
from mimoloop_service.loops import index
from mimoloop_service.loops.store import LoopStore
from mimoloop_worker import keys, networks, records
from mimoloop_worker.records import ConflictError, DamagedError, NotFoundError

SECONDS_A_DAY = 86_400
_PAGE_SIZE = 500
_log = logging.getLogger(__name__)
# Its name, its index, when a record was last active, and what deletes one.
_Kind = tuple[str, str, Callable[[str], float | None], Callable[[str], None]]


async def delete_older_than(context: Context, seconds: float) -> None:
    """A damaged record's age counts from its creation. A newer release's records are left alone."""
    cutoff = time.time() - seconds

    def job_ended(job_id: str) -> float | None:
        job = context.jobs.get(job_id)
        return job.finished_at.timestamp() if job.is_over and job.finished_at else None

    kinds: tuple[_Kind, ...] = (
        ("job", keys.INDEX, job_ended, context.jobs.delete),
        *(
            (store.KIND, store.INDEX, store.finished_at, store.delete)
            for store in (context.comparisons, context.sweeps)
        ),
        ("network", networks.INDEX, context.networks.last_use, context.networks.delete),
    )
    for kind, listing, last_active, delete in kinds:
        for record_id in _made_before(context, listing, cutoff):
            with contextlib.suppress(NotFoundError, ConflictError):
                if _is_over(last_active, record_id, cutoff):
                    delete(record_id)
                    _note(kind, record_id)

    cursor: str | None = records.cursor_at(cutoff)
    while cursor:
        entries, cursor = await index.page(context.loops.links, cursor, _PAGE_SIZE)
        for loop_id in map(records.id_in, entries):
            with contextlib.suppress(NotFoundError, ConflictError):
                if await _delete_if_idle(context.loops, loop_id, cutoff):
                    _note("loop", loop_id)


def _made_before(context: Context, listing: str, cutoff: float) -> Iterator[str]:
    cursor: str | None = records.cursor_at(cutoff)
    while cursor:
        found = context.redis.execute_command(*records.page_query(listing, cursor, _PAGE_SIZE))
        entries, cursor = records.page_of(found, _PAGE_SIZE)
        yield from map(records.id_in, entries)


def _is_over(last_active: Callable[[str], float | None], record_id: str, cutoff: float) -> bool:
    try:
        return (last := last_active(record_id)) is not None and last < cutoff
    except DamagedError:
        return True


async def _delete_if_idle(store: LoopStore, loop_id: str, cutoff: float) -> bool:
    """The versions are read first, so that a step at the last moment saves the loop."""
    try:
        loop = await store.get(loop_id)
        names = ["changed_at", *(f"version:{k}" for k in loop.radios)]
        seen = {n: v or b"" for n, v in zip(names, await store.fields(loop, *names), strict=True)}
        made, changed = records.created_at(loop.entry).timestamp(), float(seen["changed_at"] or 0)
        if max(made, changed) >= cutoff or await store.last_contact(loop) >= cutoff:
            return False
    except DamagedError:
        return await store.delete(loop_id)
    return await store.delete(loop_id, loop.as_read() | seen)


def _note(kind: str, record_id: str) -> None:
    _log.info("deleted by --keep-days", extra={"fields": {kind: record_id}})
