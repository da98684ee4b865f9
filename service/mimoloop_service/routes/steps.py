"""The steps of a live loop over HTTP."""

from collections.abc import Callable, Coroutine
from typing import Any

from fastapi import APIRouter, Request, Response
from fastapi.routing import APIRoute

from mimoloop_service.context import context_of
from mimoloop_service.loops.messages import AnyAssignment, Assignments, FrameStep, RadioStep
from mimoloop_service.routes.common import json_response


class _StepRoute(APIRoute):
    """Takes a well-formed step straight to its function, and leaves all else to FastAPI."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        general = super().get_route_handler()
        model = self.endpoint.__annotations__["body"]

        async def handle(request: Request) -> Response:
            if request.headers.get("content-type") != "application/json":
                return await general(request)
            path = request.path_params
            try:
                radio = (int(path["k"]),) if "k" in path else ()
                body = model.model_validate_json(await request.body())
            except ValueError:
                return await general(request)
            response: Response = await self.endpoint(request, path["id"], *radio, body)
            return response

        return handle


router = APIRouter(prefix="/v1/loops", tags=["loops"], route_class=_StepRoute)


@router.post("/{id}/radios/{k}/step", response_model=AnyAssignment)
async def step_radio(request: Request, id: str, k: int, body: RadioStep) -> Response:
    """Report one radio's frame, and get its next assignment.

    Posting the last step again returns the same answer. Any other `seq` gets 409, with `current`.
    """
    return json_response(await context_of(request).stepper.step(id, k, body))


@router.post("/{id}/step", response_model=Assignments)
async def step_frame(request: Request, id: str, body: FrameStep) -> Response:
    """Report a whole frame, and get every radio's next assignment."""
    return json_response(await context_of(request).stepper.step(id, None, body))
