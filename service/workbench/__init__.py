"""Serves the workbench: static files that use the public API alone."""

from pathlib import Path
from typing import Any

from fastapi import FastAPI, Response
from fastapi.responses import FileResponse
from fastapi.staticfiles import StaticFiles

PAGE = Path(__file__).with_name("page")
HEADERS = {
    # Plotly styles its elements inline, and paints heat maps as images.
    "Content-Security-Policy": "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data: blob:; "
    "base-uri 'none'; frame-ancestors 'none'",
    "Cache-Control": "no-cache",  # so that an upgrade never mixes old files with new
}


class _Files(StaticFiles):
    def file_response(self, *args: Any, **options: Any) -> Response:
        response = super().file_response(*args, **options)
        response.headers.update(HEADERS)
        return response


def install(app: FastAPI) -> None:
    app.mount("/workbench", _Files(directory=PAGE))

    @app.get("/", include_in_schema=False)
    async def workbench() -> FileResponse:
        return FileResponse(PAGE / "index.html", headers=HEADERS)
