"""A loop and its radios, as they are stored."""

import os
import struct
from collections.abc import Sequence
from typing import NamedTuple

from mimoloop_service.links.node import Link
from mimoloop_service.loops.messages import LoopState
from mimoloop_worker import effort, records

_RADIO_HEADER = struct.Struct("<8sdB")

ARCHIVE, ARCHIVE_VERSION = "archive", "archive_version"  # fields of the loop's hash

# A radio's flags.
HOLDING = 1  # it was handed its estimate, not the learner's covariance
JUST_JOINED = 2  # it has not stepped yet
HAS_SHARED = 4  # its last step stored state that belongs to all radios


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

    def versions(self, radios: Sequence[int]) -> dict[str, bytes]:
        """By the names of their fields. `radios` are the numbers of its radios."""
        return {f"version:{k}": own.version for k, own in zip(radios, self.radios, strict=True)}


def new_version() -> bytes:
    return os.urandom(8)


def key_of(loop_id: str) -> str:
    return records.key("loop", loop_id)


def history_key_of(key: str) -> str:
    return f"{key}:history"


class Loop:
    """A loop's settings, which hold for as long as its `revision` does."""

    def __init__(
        self,
        link: Link,
        loop_id: str,
        stored_format: int,
        revision: bytes,
        entry: bytes,
        spec: LoopState,
    ) -> None:
        self.link = link
        self.id = loop_id
        self.format = stored_format
        self.key = key_of(loop_id)
        self.history_key = history_key_of(self.key)
        self.revision = revision
        self.entry = entry
        self.spec = spec
        self.setting = spec.setting()
        self.radios: list[int] = self.setting.antennas.nonzero()[0].tolist()
        self.entries: list[int] = (self.setting.antennas**2).tolist()  # of what each is handed
        for k, allowed in enumerate(self.setting.sets or ()):
            if not allowed.precoding.shows_covariance:
                self.entries[k] = allowed.antennas
        self._whole_effort = effort.ENTRY * sum(self.entries) + effort.RADIO * len(self.radios)

    def has(self, radio: int) -> bool:
        return 0 <= radio < len(self.spec.antennas) and self.setting.antennas[radio] > 0

    def require(self, radio: int) -> None:
        if not self.has(radio):
            why = "it has left" if radio in self.spec.left else "they count from 0"
            raise records.NotFoundError(f"radio: the loop has no radio {radio}; {why}")

    def spend_effort(self, radio: int | None = None) -> None:
        """Before work on one radio, or on all."""
        effort.spend(self._whole_effort if radio is None else effort.ENTRY * self.entries[radio])

    def as_read(self) -> dict[str, bytes]:
        """The fields that show that nobody has changed its settings."""
        return {"format": b"%d" % self.format, "revision": self.revision}
