"""Logs as one JSON object a line, on standard error."""

import json
import logging
import os
from contextvars import ContextVar
from datetime import UTC, datetime

from mimoloop.errors import InputError

request_id: ContextVar[str | None] = ContextVar("request_id", default=None)
_LEVELS = ("DEBUG", "INFO", "WARNING", "ERROR")


class _JsonLines(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "logger": record.name,
            "pid": record.process,
            "message": record.getMessage(),
            "request_id": request_id.get(),
            "exception": self.formatException(record.exc_info) if record.exc_info else None,
            **getattr(record, "fields", {}),
        }
        return json.dumps({name: value for name, value in line.items() if value is not None})


def configure() -> None:
    level = os.environ.get("MIMOLOOP_LOG_LEVEL", "INFO").upper()
    if level not in _LEVELS:
        raise InputError("MIMOLOOP_LOG_LEVEL", f"should be one of {', '.join(_LEVELS)}")
    handler = logging.StreamHandler()
    handler.setFormatter(_JsonLines())
    logging.basicConfig(level=logging.WARNING, handlers=[handler])
    for ours in ("mimoloop_service", "mimoloop_worker"):
        logging.getLogger(ours).setLevel(level)
