"""Who may ask, and what and how much they may send."""

import hmac
import ipaddress
from collections.abc import Sequence
from urllib.parse import urlsplit

from starlette.exceptions import HTTPException
from starlette.routing import BaseRoute
from starlette.types import ASGIApp, Message, Receive, Scope, Send
from starlette.websockets import WebSocket

from mimoloop import limits
from mimoloop_service import problems
from mimoloop_service.queries import check_query
from mimoloop_service.settings import Settings

_HEALTH_PATHS = {"/healthz", "/readyz"}
_STATIC_PATHS = {"/", "/docs", "/openapi.json"}
_STATIC_PREFIXES = ("/static/", "/static-offline-docs/")


class AccessControl:
    """ASGI middleware. Plain rather than Starlette's, which would double the cost of a step."""

    def __init__(self, app: ASGIApp, settings: Settings, routes: Sequence[BaseRoute]) -> None:
        self._app = app
        self._routes = routes
        self._key = settings.api_key.encode() if settings.api_key else None
        self._hosts = {"localhost", *(host.lower() for host in settings.allowed_hosts)}
        self._last_good_host: bytes | None = None

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            return await self._app(scope, receive, send)
        headers = dict(scope["headers"])
        try:
            if scope["path"] not in _HEALTH_PATHS:
                self._check_access(scope["path"], headers)
            if scope["query_string"]:
                check_query(self._routes, scope)
            limited = _limit_body(scope["path"], headers, receive)
        except HTTPException as refusal:
            response = problems.respond(problems.problem_of(refusal))
            if scope["type"] == "websocket":
                return await WebSocket(scope, receive, send).send_denial_response(response)
            return await response(scope, receive, send)
        await self._app(scope, limited, send)

    def _check_access(self, path: str, headers: dict[bytes, bytes]) -> None:
        if self._key is None:
            self._check_same_site(headers)
        elif path not in _STATIC_PATHS and not path.startswith(_STATIC_PREFIXES):
            scheme, _, key = headers.get(b"authorization", b"").partition(b" ")
            if scheme.lower() != b"bearer" or not hmac.compare_digest(key.strip(), self._key):
                cause = "is missing" if not scheme else "does not hold this server's key"
                raise HTTPException(401, f"Authorization: {cause}; send `Bearer KEY`")

    def _check_same_site(self, headers: dict[bytes, bytes]) -> None:
        """With no key, a web page must not be able to use its visitor's access to the server."""
        host = headers.get(b"host", b"localhost")
        if host != self._last_good_host:
            if not self._is_ours(host.decode("latin-1")):
                raise HTTPException(
                    403,
                    "Host: this name could have been pointed here by anyone. Use the address, set "
                    "MIMOLOOP_API_KEY, or name the host with --allowed-host",
                )
            self._last_good_host = host
        origin = headers.get(b"origin")
        if origin is not None and origin.partition(b"://")[2].lower() != host.lower():
            raise HTTPException(403, "Origin: pages from another origin may not use this server")
        is_foreign = headers.get(b"sec-fetch-site") in (b"cross-site", b"same-site")
        if is_foreign and headers.get(b"sec-fetch-dest") != b"document":  # a link may be followed
            raise HTTPException(403, "Sec-Fetch-Site: pages from another origin may not use this")

    def _is_ours(self, host: str) -> bool:
        try:
            name = urlsplit(f"//{host}").hostname or ""
            return name in self._hosts or bool(ipaddress.ip_address(name))
        except ValueError:
            return False


def _limit_body(path: str, headers: dict[bytes, bytes], receive: Receive) -> Receive:
    is_form = headers.get(b"content-type", b"").lower().startswith(b"multipart/form-data")
    is_upload = is_form and path == "/v1/networks"
    limit = limits.UPLOAD_BYTES if is_upload else limits.BODY_BYTES

    def check(size: int) -> None:
        if size > limit:
            hint = "" if is_upload else " Upload large networks as files, to POST /v1/networks."
            raise HTTPException(413, f"body: is over the limit of {limit:,} bytes.{hint}")

    check(int(headers.get(b"content-length", 0)))
    if b"transfer-encoding" not in headers:
        return receive
    received = 0

    async def counting() -> Message:
        nonlocal received
        message = await receive()
        check(received := received + len(message.get("body", b"")))
        return message

    return counting
