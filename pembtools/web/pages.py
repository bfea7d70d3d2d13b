"""Serving a folder of `pages`."""

import mimetypes
from importlib.resources import files
from pathlib import Path

from starlette.applications import Starlette
from starlette.staticfiles import StaticFiles

_PAGES = Path(str(files("pembtools"))) / "pages"


def add_pages(app: Starlette, name: str, path: str = "") -> None:
    """Last, as a folder takes all paths below its own."""
    mimetypes.add_type("text/javascript", ".js")  # Windows may say otherwise.
    app.mount("/shared", StaticFiles(directory=_PAGES / "shared"))
    app.mount(f"/{path}", StaticFiles(directory=_PAGES / name, html=True))
