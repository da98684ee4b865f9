"""One API process, on the listening socket that the supervisor hands it."""

import os
import socket
import sys

import uvicorn

from mimoloop import limits
from mimoloop_service import logs
from mimoloop_service.app import create_app
from mimoloop_service.request_log import RequestLog
from mimoloop_service.settings import Settings
from mimoloop_worker import lifeline


def main(listener: int) -> None:
    lifeline.watch_parent(os.getppid())
    logs.configure()
    settings = Settings.from_environment()
    config = uvicorn.Config(
        RequestLog(create_app(settings, is_stopping=lambda: server.should_exit)),
        log_config=None,
        access_log=False,
        server_header=False,
        proxy_headers=False,
        timeout_keep_alive=75,  # longer than the gap between a slow radio's reports
        timeout_graceful_shutdown=2,
        ws_max_size=limits.MESSAGE_BYTES,
        ws_ping_interval=limits.PING_SECONDS,
        ws_ping_timeout=limits.PING_SECONDS,
        ws_per_message_deflate=False,
    )
    server: uvicorn.Server = uvicorn.Server(config)
    server.run(sockets=[socket.socket(fileno=listener)])


if __name__ == "__main__":
    main(int(sys.argv[1]))
