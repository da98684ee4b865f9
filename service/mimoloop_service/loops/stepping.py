"""One step of one radio, or of a whole frame."""

import asyncio
import time
from collections import OrderedDict
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mimoloop.errors import InputError
from mimoloop.learners.base import Learner
from mimoloop_service import metrics
from mimoloop_service.loops import checks, history, views, writes
from mimoloop_service.loops.messages import FrameStep, RadioStep
from mimoloop_service.loops.recent import RecentLearners
from mimoloop_service.loops.reports import Report, read_report
from mimoloop_service.loops.store import LoopStore
from mimoloop_service.loops.stored import (
    HAS_SHARED,
    HOLDING,
    JUST_JOINED,
    Loop,
    Stored,
    StoredRadio,
    new_version,
)
from mimoloop_worker.records import FORMAT, MOST_TRIES, ConflictError, gave_up

_CACHE_BYTES = 128 * 2**20
_OVERHEAD_BYTES = 400  # of the Python objects around one radio's state
_LARGE_STATE_BYTES = 50_000  # such old states are let go once they are loaded, to save memory
_FITTING_THREADS = 4  # so that one large fit does not hold up the small ones


@dataclass
class _Cached:
    loop: Loop
    size: int
    radios: dict[int, StoredRadio] = field(default_factory=dict)
    shared: dict[str, bytes] = field(default_factory=dict)


class Stepper:
    """Steps from the state that this process last wrote, which saves a call to Redis.

    The commit checks that state's version, and every other answer is made from a fresh read, so
    the cache never shows.
    """

    def __init__(self, store: LoopStore) -> None:
        self._store = store
        self._cache: OrderedDict[str, _Cached] = OrderedDict()
        self._cached_bytes = 0
        self._learners = RecentLearners()
        self._fitting = ThreadPoolExecutor(_FITTING_THREADS, "fit")

    async def read(
        self, loop_id: str, radio: int | None, *, shared: bool = False
    ) -> tuple[Loop, Sequence[int], Stored]:
        """One radio's present state, or every radio's; and if asked, the state that they share."""
        cached = self._cache.get(loop_id)
        loop = cached.loop if cached else None
        for _ in range(MOST_TRIES):
            if loop is None or (radio is not None and not loop.has(radio)):
                loop = await self._store.get(loop_id)
                self._remember(loop, [], None)
            if radio is not None:
                loop.require(radio)
            loop.spend_effort(radio)
            radios = loop.radios if radio is None else [radio]
            parts = loop.spec.algorithm.shared_parts if shared else ()
            if stored := await self._store.read(loop, radios, parts):
                return loop, radios, stored
            loop = None
        raise gave_up()

    async def assignments(self, loop_id: str, radio: int | None) -> list[dict[str, Any]]:
        """One radio's current assignment, or every radio's."""
        loop, radios, stored = await self.read(loop_id, radio)
        learner = views.learner_of(loop, radios, stored)
        if radio is not None and stored.radios[0].flags & JUST_JOINED:
            learner.radios["frame"] = await self.highest_seq(loop_id)
        return views.assignments(learner, precoder=loop.spec.precoder)

    async def highest_seq(self, loop_id: str) -> int:
        return int(views.learner_of(*await self.read(loop_id, None)).radios["frame"].max())

    async def step(
        self, loop_id: str, radio: int | None, step: RadioStep | FrameStep
    ) -> dict[str, Any]:
        """Apply the step, to the whole frame if `radio` is None, and return the answer's body."""
        started, guess = time.perf_counter(), self._recall(loop_id, radio)
        for _ in range(MOST_TRIES):
            loop, radios, stored = guess or await self.read(loop_id, radio, shared=True)
            is_fresh, guess = guess is None, None
            try:
                report = read_report(loop.spec, step, radios, whole_frame=radio is None)
            except InputError:
                if is_fresh:
                    raise
                continue
            learner = self._learners.take(loop, radios, stored)
            if len(radios) > 1 and len(stored.radios[0].state) > _LARGE_STATE_BYTES:
                stored = Stored([own._replace(state=b"") for own in stored.radios], stored.shared)
            if radio is not None and stored.radios[0].flags & JUST_JOINED:
                # It keeps up with the others until it steps, so any seq since then may be its own.
                first, last = learner.radios["frame"][0], await self.highest_seq(loop_id)
                learner.radios["frame"] = report.seq if first <= report.seq <= last else last
            seqs = set(learner.radios["frame"].tolist())
            if seqs == {report.seq}:
                if loop.format < FORMAT:
                    await self._store.get_upgraded(loop_id)
                elif await self._advance(loop, radio, stored, learner, report):
                    answer = _answer(loop, learner, radio)
                    latency = metrics.FRAME_STEPS if radio is None else metrics.RADIO_STEPS
                    latency.observe(time.perf_counter() - started)
                    return answer
            elif is_fresh:
                answer = _answer(loop, learner, radio)
                is_same = report.digests == [item.report for item in stored.radios]
                if seqs != {report.seq + 1} or not is_same:
                    current = answer["radios"] if radio is None else answer
                    raise ConflictError(_conflict(report.seq, seqs), current=current)
                if await writes.confirm(loop, stored.versions(radios)):
                    return answer
        raise gave_up()

    async def _advance(
        self,
        loop: Loop,
        radio: int | None,
        stored: Stored,
        learner: Learner[Any],
        report: Report,
    ) -> bool:
        radios = loop.radios if radio is None else [radio]
        check_due_in = checks.due_in(learner, report.seq)
        if learner.is_about_to_fit():
            parts = loop.spec.algorithm.fitting_parts
            if stored.shared and not stored.shared.keys() >= set(parts):
                rest = await self._store.read(loop, radios, parts)
                if rest is None or rest.versions(radios) != stored.versions(radios):
                    return False
                stored = Stored(stored.radios, stored.shared | rest.shared)
                learner.load_shared(stored.shared)
            fitting = self._fitting.submit(_observe, learner, report, stored, loop.spec.held)
            await asyncio.wrap_future(fitting)
        else:
            _observe(learner, report, stored, loop.spec.held)
        version, now, shared = new_version(), time.time(), learner.dump_shared()
        flags = HOLDING * loop.spec.held | HAS_SHARED * bool(shared)
        states = zip(report.digests, learner.dump(), strict=True)
        stepped = Stored(
            [StoredRadio(version, digest, now, flags, state) for digest, state in states], shared
        )
        reporters = radios if radio is not None or len(report.rates) > 1 else [history.WHOLE_FRAME]
        entry = history.entry(now, report.seq, reporters, report.rates, check_due_in)
        if length := await writes.step(loop, radios, stored, stepped, entry):
            self._remember(loop, radios, stepped)
            self._learners.keep(loop, radios, stepped, learner)
            self._store.archiver.note_step(loop, entry, length)
        return length > 0

    def _recall(self, loop_id: str, radio: int | None) -> tuple[Loop, Sequence[int], Stored] | None:
        try:
            cached = self._cache[loop_id]
            radios = cached.loop.radios if radio is None else [radio]
            stored = Stored([cached.radios[k] for k in radios], cached.shared)
        except KeyError:
            return None
        cached.loop.spend_effort(radio)
        return cached.loop, radios, stored

    def _remember(self, loop: Loop, radios: Sequence[int], stored: Stored | None) -> None:
        """The loop's settings, and any states that this process has written."""
        cached = self._cache.pop(loop.id, None)
        self._cached_bytes -= cached.size if cached else 0
        if cached is None or cached.loop.revision != loop.revision:
            cached = _Cached(loop, size=_OVERHEAD_BYTES * (len(loop.radios) + 5))
        if stored:
            for k, radio in zip(radios, stored.radios, strict=True):
                cached.size += 0 if k in cached.radios else len(radio.state)
                cached.radios[k] = radio
            cached.size += sum(map(len, stored.shared.values()))
            cached.size -= sum(map(len, cached.shared.values()))
            cached.shared = stored.shared
        if cached.size <= _CACHE_BYTES:
            self._cache[loop.id] = cached
            self._cached_bytes += cached.size
        while self._cached_bytes > _CACHE_BYTES:
            self._cached_bytes -= self._cache.popitem(last=False)[1].size


def _observe(learner: Learner[Any], report: Report, stored: Stored, held: bool) -> None:
    """To the learner, the frames of a hold are lost ones."""
    for index, radio in enumerate(stored.radios):
        if held or radio.flags & HOLDING:
            report.observation[index] = np.nan
    learner.observe(report.observation, learner.everyone)
    if held:
        learner.hold()


def _answer(loop: Loop, learner: Learner[Any], radio: int | None) -> dict[str, Any]:
    assignments = views.assignments(learner, precoder=loop.spec.precoder)
    return {"radios": assignments} if radio is None else assignments[0]


def _conflict(posted: int, seqs: set[int]) -> str:
    if len(seqs) > 1:
        return (
            f"seq: a frame step needs all radios at one seq, but they are at {min(seqs)} to "
            f"{max(seqs)}. Step those behind one by one."
        )
    if seqs == {posted + 1}:
        return f"seq: {posted} was already posted, with another report. Go on from `current`."
    return f"seq: is {posted}, but the next step is {min(seqs)}. Go on from `current`."
