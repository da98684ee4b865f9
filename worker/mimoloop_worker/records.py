"""What all stored records share: a format version, an id, and a place in an index."""

import contextlib
import hashlib
import secrets
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any, TypeVar

import redis

FORMAT = 2  # `migrations` brings older data up to it
CURSOR_PATTERN = r"^[0-9]{16}-[0-9a-f]{20}$"
MOST_TRIES = 200  # each lost try means that another request succeeded
_ID_LENGTH = 20
Answer = TypeVar("Answer")

CONNECTION_OPTIONS: dict[str, Any] = {"socket_timeout": 3, "socket_connect_timeout": 1}


class NotFoundError(Exception):
    """The request names something that does not exist."""


class ConflictError(Exception):
    """The request does not fit the record's present state."""

    def __init__(self, detail: str, **members: Any) -> None:
        super().__init__(detail)
        self.members = members


class NewerFormatError(ConflictError):
    """The record is left untouched for the release that wrote it."""


class BusyError(Exception):
    """A limit on work in hand is reached; the request may succeed later."""


def connect(url: str) -> redis.Redis:
    # from_url does not retry, which would run a script that timed out twice.
    return redis.Redis.from_url(url, **CONNECTION_OPTIONS)


def gave_up() -> BusyError:
    """For a write that starts again whenever another got in first, after `MOST_TRIES` tries."""
    return BusyError(
        f"the record was changed by other requests during each of {MOST_TRIES} tries. Nothing was "
        "written; send the request again"
    )


def transact(connection: Any, key: str, write: Callable[[Any], Answer]) -> Answer:
    """Run `write` on a pipeline that watches the key, and again whenever another got in first."""
    for _ in range(MOST_TRIES):
        with retrying_on_conflict(), connection.pipeline() as pipeline:
            pipeline.watch(key)
            answer = write(pipeline)
            pipeline.execute()
            return answer
    raise gave_up()


@contextlib.contextmanager
def retrying_on_conflict() -> Iterator[None]:
    """redis-py calls a lost connection a conflict too, and would resend a refused write forever."""
    try:
        yield
    except redis.WatchError as error:
        if isinstance(error.__context__, redis.ConnectionError | redis.TimeoutError):
            raise error.__context__ from None


def check_format(stored: bytes | None, kind: str, record_id: str) -> int:
    """The format that the record is stored in, if this release reads it."""
    if stored is None:
        raise NotFoundError(f"id: there is no {kind} {record_id[:40]!a}")
    if int(stored) > FORMAT:
        raise NewerFormatError(
            f"format: {kind} {record_id} is stored in format {int(stored)}, and this release "
            f"reads up to {FORMAT}. Upgrade mimoloop; the data is untouched."
        )
    return int(stored)


@dataclass(frozen=True)
class Identity:
    """A new record's id. The same Idempotency-Key gives the same id, for as long as it exists."""

    id: str
    fingerprint: str  # of the request

    @classmethod
    def of(cls, idempotency_key: str | None, request: bytes) -> "Identity":
        if idempotency_key is None:
            return cls(secrets.token_hex(_ID_LENGTH // 2), "")
        digest = hashlib.sha256(idempotency_key.encode()).hexdigest()
        return cls(digest[:_ID_LENGTH], hashlib.sha256(request).hexdigest())

    def header(self) -> dict[str, Any]:
        """The fields that every record has. `entry` is its place in the index of its kind."""
        entry = f"{time.time_ns() // 1000:016d}-{self.id}"
        return {"format": FORMAT, "entry": entry, "fingerprint": self.fingerprint}

    def is_repeat(self, stored_fingerprint: Any) -> bool:
        """Whether this same request already made the record."""
        if stored_fingerprint is not None and stored_fingerprint.decode() != self.fingerprint:
            raise ConflictError("Idempotency-Key: was already used for a different request")
        return stored_fingerprint is not None


def key(kind: str, record_id: str) -> str:
    """The braces are a hash tag: keys that extend this one share its cluster slot."""
    return f"mimoloop:{kind}:{{{record_id}}}"


def deletions(connection: Any) -> Any:
    """A pipeline for removing a record: its keys first, as listings skip what is gone.

    Not a transaction, which a full Redis refuses just when room is needed.
    """
    return connection.pipeline(transaction=False)


def created_at(entry: bytes) -> datetime:
    return datetime.fromtimestamp(int(entry[:16]) / 1e6, UTC)


def page_query(index: str, cursor: str | None, limit: int) -> list[Any]:
    """The command that reads one page of an index, newest first, and one entry beyond it."""
    newest = f"({cursor}" if cursor else "+"
    return ["ZREVRANGEBYLEX", index, newest, "-", "LIMIT", 0, limit + 1]


def page_of(entries: list[bytes], limit: int) -> tuple[list[str], str | None]:
    """The ids in the answer to `page_query`, and the cursor of the next page."""
    shown = [entry.decode() for entry in entries[:limit]]
    return [entry[-_ID_LENGTH:] for entry in shown], shown[-1] if len(entries) > limit else None
