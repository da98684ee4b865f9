"""Live loops over a WebSocket."""

import contextlib
from collections.abc import Mapping
from typing import Any

import msgpack
import orjson
from fastapi import APIRouter, WebSocket, WebSocketDisconnect
from pydantic import ValidationError

from mimoloop.common.spec import describe_errors
from mimoloop.errors import InputError
from mimoloop_service import problems
from mimoloop_service.context import context_of
from mimoloop_service.loops.messages import StreamStep

router = APIRouter()


@router.websocket("/v1/loops/{id}/stream")
async def stream(socket: WebSocket, id: str) -> None:
    """Each message gets one answer, in order, and in the message's own encoding."""
    context = context_of(socket)
    try:
        context.check_room_for_stream()
        await context.loops.get(id)
    except problems.EXPECTED as error:
        await socket.send_denial_response(problems.respond(problems.problem_of(error)))
        return
    with context.open_stream(), contextlib.suppress(WebSocketDisconnect):
        await socket.accept()
        while (message := await socket.receive())["type"] == "websocket.receive":
            try:
                step = _parse(message)
                answer = await context.stepper.step(id, step.radio, step)
            except problems.EXPECTED as error:
                answer = problems.problem_of(error)
            if message.get("text") is None:
                await socket.send_bytes(msgpack.packb(answer))
            else:
                await socket.send_text(orjson.dumps(answer).decode())


def _parse(message: Mapping[str, Any]) -> StreamStep:
    try:
        if (text := message.get("text")) is not None:
            return StreamStep.model_validate_json(text)
        return StreamStep.model_validate(msgpack.unpackb(message["bytes"]))
    except ValidationError as error:
        raise describe_errors(error.errors(include_input=False)) from None
    except (ValueError, TypeError, msgpack.UnpackException):
        cause = "is not MessagePack. JSON goes in text messages, MessagePack in binary ones"
        raise InputError("message", cause) from None
