"""The last steps of a loop."""

import csv
import io
import struct
from collections.abc import Iterable, Iterator, Sequence
from datetime import UTC, datetime
from typing import NamedTuple

import numpy as np
from pydantic import BaseModel, Field

from mimoloop import limits
from mimoloop.common.arrays import Ints, Real

WHOLE_FRAME = -1
ROW_SECONDS = 2e-6  # of processor time, to write one out
_STEP_CHART_SECONDS, _BYTE_CHART_SECONDS = 4e-7, 5e-9  # to read them and find their frames
_HEAD = struct.Struct("<dq")  # time, seq
_REPORT = struct.Struct("<id")  # radio, rate or NaN
_HEADS = np.dtype([("time", "<f8"), ("seq", "<i8")])
_REPORTS = np.dtype([("radio", "<i4"), ("rate", "<f8")])
# The top byte of a stored seq is 0, or 1 + the frames until a check's report.
_SEQ_BITS = 56
_SEQ_MASK = 2**_SEQ_BITS - 1


class History(BaseModel):
    """Columns, oldest first."""

    time: list[datetime]
    seq: list[int]
    radio: list[int | None] = Field(description="Null for a whole frame's sum rate.")
    rate: list[float | None] = Field(description="As reported. Null if lost, or for a gradient.")


class Columns(NamedTuple):
    """Steps as arrays. `radio` and `rate` are by report, and the others by step."""

    time: Real
    seq: Ints
    check_due_in: Ints  # as `checks.due_in` gave it, or -1
    reports: Ints  # how many
    radio: Ints
    rate: Real

    def first(self, steps: int) -> "Columns":
        by_step = self.time[:steps], self.seq[:steps], self.check_due_in[:steps]
        rows = self.reports[:steps].sum()
        return Columns(*by_step, self.reports[:steps], self.radio[:rows], self.rate[:rows])


def entry(
    time: float,
    seq: int,
    radios: Sequence[int],
    rates: Sequence[float | None],
    check_due_in: int | None = None,
) -> bytes:
    if check_due_in is not None:
        seq |= 1 + check_due_in << _SEQ_BITS
    known = (float("nan") if rate is None else rate for rate in rates)
    return _HEAD.pack(time, seq) + b"".join(map(_REPORT.pack, radios, known))


def entries_to_keep(wanted: int, packed: bytes) -> int:
    return min(wanted, limits.HISTORY_BYTES // len(packed))


def least_kept(wanted: int, radios: int) -> int:
    """However a loop of that many radios is stepped, it keeps at least this many entries."""
    return entries_to_keep(wanted, bytes(_HEAD.size + radios * _REPORT.size))


def time_of(packed: bytes) -> float:
    return float(_HEAD.unpack_from(packed)[0])


def seq_of(packed: bytes) -> int:
    return int(_HEAD.unpack_from(packed)[1] & _SEQ_MASK)


def rows_in(entries: Sequence[bytes]) -> int:
    return (sum(map(len, entries)) - len(entries) * _HEAD.size) // _REPORT.size


def seconds_to_chart(steps: int, typical: bytes) -> float:
    return steps * (_STEP_CHART_SECONDS + _BYTE_CHART_SECONDS * len(typical))


def columns(entries: Sequence[bytes]) -> Columns:
    sizes = np.fromiter(map(len, entries), np.int64, len(entries))
    words = np.frombuffer(b"".join(entries), np.uint32)  # every field is a whole number of them
    is_head = np.zeros(len(words), np.bool_)
    starts = (sizes.cumsum() - sizes) // words.itemsize
    for offset in range(_HEAD.size // words.itemsize):
        is_head[starts + offset] = True
    heads, reports = words[is_head].view(_HEADS), words[~is_head].view(_REPORTS)
    return Columns(
        heads["time"],
        heads["seq"] & _SEQ_MASK,
        (heads["seq"] >> _SEQ_BITS) - 1,
        (sizes - _HEAD.size) // _REPORT.size,
        reports["radio"].astype(np.int64),
        reports["rate"].copy(),
    )


def _rows(entries: Iterable[bytes]) -> Iterator[tuple[datetime, int, int | None, float | None]]:
    for packed in entries:
        seconds, seq = _HEAD.unpack_from(packed)
        time, seq = datetime.fromtimestamp(seconds, UTC), seq & _SEQ_MASK
        for radio, rate in _REPORT.iter_unpack(packed[_HEAD.size :]):
            yield time, seq, None if radio == WHOLE_FRAME else radio, rate if rate == rate else None


def has_rate(entries: Iterable[bytes]) -> bool:
    return any(rate is not None for *_, rate in _rows(entries))


def as_json(entries: Iterable[bytes]) -> bytes:
    columns = list(zip(*_rows(entries), strict=True)) or [()] * 4
    fields = dict(zip(History.model_fields, columns, strict=True))
    return History.model_validate(fields).model_dump_json().encode()


def as_csv(entries: Iterable[bytes]) -> bytes:
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(History.model_fields)
    writer.writerows(
        (time.isoformat(timespec="microseconds"), *rest) for time, *rest in _rows(entries)
    )
    return text.getvalue().encode()
