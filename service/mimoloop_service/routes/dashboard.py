"""The dashboard's static files."""

from pathlib import Path

from fastapi import APIRouter
from fastapi.responses import FileResponse

FILES = Path(__file__).parents[1] / "dashboard"
_POLICY = "default-src 'self'; img-src 'self' data:; frame-ancestors 'none'"

router = APIRouter(include_in_schema=False)


@router.get("/")
async def dashboard() -> FileResponse:
    return FileResponse(FILES / "index.html", headers={"Content-Security-Policy": _POLICY})
