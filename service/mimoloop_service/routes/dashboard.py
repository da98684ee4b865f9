"""The pages: the dashboard, and the reference of the API."""

from pathlib import Path

from fastapi import APIRouter, Request, Response
from fastapi.openapi.docs import get_swagger_ui_html
from fastapi.responses import FileResponse, HTMLResponse
from fastapi.staticfiles import StaticFiles

FILES = Path(__file__).parents[1] / "dashboard"
_POLICY = "default-src 'self'; img-src 'self' data:; frame-ancestors 'none'"
# Browsers must ask whether a file has changed, or after an upgrade they mix old and new modules.
_REVALIDATE = {"Cache-Control": "no-cache"}
_STATIC = StaticFiles(directory=FILES)

router = APIRouter(include_in_schema=False)


@router.get("/")
async def dashboard() -> FileResponse:
    headers = {"Content-Security-Policy": _POLICY, **_REVALIDATE}
    return FileResponse(FILES / "index.html", headers=headers)


@router.api_route("/static/{path:path}", methods=["GET", "HEAD"])
async def static_file(request: Request) -> Response:
    response = await _STATIC.get_response(request.path_params["path"], request.scope)
    response.headers.update(_REVALIDATE)
    return response


@router.get("/docs")
async def reference() -> HTMLResponse:
    """Its links are relative, so that it works under any path that a proxy puts it at."""
    return get_swagger_ui_html(
        title="mimoloop's API",
        openapi_url="openapi.json",
        swagger_js_url="static-offline-docs/swagger-ui-bundle.js",
        swagger_css_url="static-offline-docs/swagger-ui.css",
        swagger_favicon_url="static-offline-docs/favicon.png",
        swagger_ui_parameters={"validatorUrl": None, "tryItOutEnabled": True},
    )
