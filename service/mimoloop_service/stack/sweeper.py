"""The process that applies `--keep-days`."""

import asyncio
import logging
import os

import redis

from mimoloop_service import expiry, logs
from mimoloop_service.context import Context
from mimoloop_service.settings import Settings
from mimoloop_worker import lifeline
from mimoloop_worker.records import BusyError
from mimoloop_worker.storage.errors import cause_of

_PAUSE_SECONDS = 0.5, 3600  # the least and the most; between them, a tenth of the time to keep
_RETRY_SECONDS = 10
_log = logging.getLogger("mimoloop_service.sweeper")


async def _sweep(settings: Settings) -> None:
    assert settings.keep_days
    context, seconds = Context(settings), settings.keep_days * expiry.SECONDS_A_DAY
    pause = min(max(seconds / 10, _PAUSE_SECONDS[0]), _PAUSE_SECONDS[1])
    while True:
        try:
            await expiry.delete_older_than(context, seconds)
            await asyncio.sleep(pause)
        except (redis.RedisError, BusyError) as error:
            _log.warning("waiting: %s", error if isinstance(error, BusyError) else cause_of(error))
            await asyncio.sleep(min(pause, _RETRY_SECONDS))


def main() -> None:
    lifeline.watch_parent(os.getppid())
    logs.configure()
    os.nice(10)
    asyncio.run(_sweep(Settings.from_environment()))


if __name__ == "__main__":
    main()
