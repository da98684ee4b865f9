"""What each kind of key may do."""

import hmac
import re

from starlette.exceptions import HTTPException
from starlette.types import Scope

from mimoloop_service.loops import tokens
from mimoloop_service.loops.tokens import Bearer, TokenStore
from mimoloop_service.settings import Settings

BEARER = "mimoloop.bearer"  # in the scope of a request that came with a token
_READING = ("GET", "HEAD")
_SOCKET = "SOCKET"

# What follows /v1/loops/{id} in the paths that a token opens. K is a radio's number.
_OF_A_RADIO = {"GET": r"/radios/K", "POST": r"/radios/K/step", _SOCKET: r"/stream"}
_OF_A_LOOP = {
    "GET": r"|/history|/timeline|/radios|/radios/K",
    "POST": r"(/radios/K)?/step",
    _SOCKET: "/stream",
}


class Permissions:
    def __init__(self, settings: Settings, store: TokenStore) -> None:
        self._key = settings.api_key.encode() if settings.api_key else None
        self._read_key = settings.read_key.encode() if settings.read_key else None
        self._tokens = store

    async def check(self, scope: Scope, authorization: bytes) -> None:
        """A token confines its bearer even on a server that asks for no key."""
        scheme, _, key = authorization.partition(b" ")
        key = key.strip() if scheme.lower() == b"bearer" else b""
        if self._key and hmac.compare_digest(key, self._key):
            return
        if self._read_key and hmac.compare_digest(key, self._read_key):
            if scope.get("method") not in _READING:
                raise HTTPException(403, "Authorization: this key can only read")
        elif tokens.PATTERN.fullmatch(key):
            scope[BEARER] = bearer = await valid_bearer(self._tokens, key)
            _check_path(bearer, scope.get("method", _SOCKET), scope["path"])
        elif self._key:
            cause = "is missing" if not scheme else "does not hold this server's key"
            raise HTTPException(401, f"Authorization: {cause}; send `Bearer KEY`")


async def valid_bearer(store: TokenStore, token: bytes) -> Bearer:
    if bearer := await store.bearer_of(token):
        return bearer
    cause = "this token is mistyped or revoked, or its loop was deleted"
    raise HTTPException(401, f"Authorization: {cause}")


def refusal(loop_id: str, radio: int | None) -> HTTPException:
    what = f"loop {loop_id}" if radio is None else f"radio {radio} of loop {loop_id}"
    return HTTPException(403, f"Authorization: this token can only read and step {what}")


def _check_path(bearer: Bearer, method: str, path: str) -> None:
    paths, radio = (_OF_A_LOOP, "[^/]+") if bearer.radio is None else (_OF_A_RADIO, bearer.radio)
    own = f"/v1/loops/{bearer.loop_id}"
    is_open = (
        method in paths
        and path.startswith(own)
        and re.fullmatch(paths[method].replace("K", str(radio)), path.removeprefix(own))
    )
    if not is_open:
        raise refusal(bearer.loop_id, bearer.radio)
