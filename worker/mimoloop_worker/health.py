"""Whether a worker on this machine is alive, for a container's health check."""

import socket
from datetime import UTC, datetime, timedelta

import redis
from rq import Worker
from rq.serializers import JSONSerializer

from mimoloop_worker import records

_LONGEST_SILENCE = timedelta(seconds=10)


def is_alive_here(redis_url: str) -> bool:
    try:
        workers = Worker.all(records.connect(redis_url), serializer=JSONSerializer)
    except redis.RedisError:
        return False
    since, host = datetime.now(UTC) - _LONGEST_SILENCE, socket.gethostname()
    return any(
        w.hostname == host and w.last_heartbeat and w.last_heartbeat > since for w in workers
    )
