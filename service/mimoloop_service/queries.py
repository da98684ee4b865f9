"""Refusing query fields that a route does not take, which FastAPI would ignore."""

from collections.abc import Sequence
from urllib.parse import parse_qsl

from fastapi.routing import APIRoute
from starlette.exceptions import HTTPException
from starlette.routing import BaseRoute, Match
from starlette.types import Scope

_LONGEST_NAME = 40


def check_query(routes: Sequence[BaseRoute], scope: Scope) -> None:
    if scope["type"] != "http" or not scope["path"].startswith("/v1/"):
        return
    if (known := _fields(routes, scope)) is None:
        return  # the router answers 404 or 405
    for name, _ in parse_qsl(scope["query_string"].decode("latin-1"), keep_blank_values=True):
        if name not in known:
            cause = f"is not a query field of this route, which takes {', '.join(known) or 'none'}"
            raise HTTPException(422, f"{name[:_LONGEST_NAME]}: {cause}")


def _fields(routes: Sequence[BaseRoute], scope: Scope) -> list[str] | None:
    for route in routes:
        if isinstance(route, APIRoute) and route.matches(scope)[0] == Match.FULL:
            return [field.alias for field in route.dependant.query_params]
    return None
