"""The shell of a page. It holds all that it needs, and its policy lets the browser fetch nothing.

The 3D view of a page. vtk.js draws it, in the form of the offline viewer that trame-vtk ships.
"""

import base64
import gzip
import io
import json
import re
import zipfile
from collections.abc import Sequence
from functools import cache
from html import escape
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

_STYLE = Path(__file__).with_name("page.css")
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'; script-src 'unsafe-inline'"


def page(title: str, body: Sequence[str]) -> str:
    """`title` is text, and the parts of `body` are HTML."""
    return "\n".join(
        [
            '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">',
            f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f'<link rel="icon" href="data:,"><title>{escape(title)}</title>',
            f"<style>{_STYLE.read_text(encoding='utf-8')}</style></head><body>",
            *filter(None, body),
            "</body></html>\n",
        ]
    )


def script(path: Path) -> str:
    return f"<script>{path.read_text(encoding='utf-8')}</script>"


def packed(name: str, content: bytes) -> str:
    """An element that `unpack` in view.js reads. As it is base64, no text in it can end the element."""
    text = base64.b64encode(gzip.compress(content, 6, mtime=0)).decode()
    return f'<script type="application/gzip" id="{name}">{text}</script>'


def serialised(content: Any) -> bytes:
    """A line of JSON, and then the bytes of the NumPy arrays in it. `deserialise` in view.js undoes this."""
    arrays = bytearray()

    def reference(array: np.ndarray[Any, Any]) -> dict[str, Any]:
        found = {"dtype": array.dtype.name, "start": len(arrays), "count": array.size}
        # All the first bytes, then all the second: like bytes compress far better side by side.
        flat = np.ascontiguousarray(array, array.dtype.newbyteorder("<")).ravel()
        arrays.extend(flat.view(np.uint8).reshape(-1, array.itemsize).T.tobytes())
        return found

    return json.dumps(content, default=reference, allow_nan=False).encode() + b"\n" + arrays


_SCRIPT = Path(__file__).with_name("view.js")
_ACTORS = 8  # as many layers as a page may draw
_NOTICES = Path(__file__).with_name("notices.txt")
CREDIT = (
    "The 3D view is drawn by vtk.js, © Kitware. This page's source has its licence, and those of its parts."
)

VIEW = """<div class="view"><div class="canvas" role="img" aria-label="The part in 3D"></div>
<svg class="triad" viewBox="-40 -40 80 80" aria-hidden="true"></svg>
<div class="looks" role="group" aria-label="Look from">
<button data-from="x" title="Look from +x, or again from −x">x</button>
<button data-from="y" title="Look from +y, or again from −y">y</button>
<button data-from="z" title="Look from +z, or again from −z">z</button>
<button data-from="">Reset</button></div></div>"""
HANDLING = "Drag to turn, and with Shift to pan. Click, then scroll to zoom, or pinch."


def view_scripts(content: Any, *program: Path) -> str:
    """For the end of a page that has `VIEW`. `program` is its own scripts, and `content` what that shows."""
    data = serialised({"scene": _empty_scene(), "content": content})
    notices = f"<!--\n{_NOTICES.read_text(encoding='utf-8')}-->"
    return "\n".join([notices, _library(), packed("data", data), *map(script, (_SCRIPT, *program))])


@cache
def _library() -> str:
    spec = find_spec("trame_vtk")  # importing it would load a web server
    if not (spec and spec.origin):
        raise ModuleNotFoundError("the 3D view needs the package trame-vtk: install flexfem again")
    viewer = (Path(spec.origin).parent / "tools/static_viewer.html").read_text(encoding="utf-8")
    code = ";\n".join(re.findall(r"<script[^>]*>(.*?)</script>", viewer, re.DOTALL))
    # It would give the page its own icon, from the network.
    return packed("vtk", re.sub(r"https://[\w./-]+/icon/", "data:,", code).encode())


def _empty_scene() -> str:
    """In the viewer's file format, vtksz: actors with no data, which view.js fills."""

    def node(kind: str, number: int, *children: tuple[str, dict[str, Any]]) -> dict[str, Any]:
        return {
            "id": f"{kind}_{number}",
            "type": f"vtk{kind}",
            "mtime": 1,
            "properties": {"fields": []} if kind == "PolyData" else {},
            "dependencies": [child for _, child in children],
            "calls": [[method, [f"instance:${{{child['id']}}}"]] for method, child in children],
        }

    mappers = [node("Mapper", one, ("setInputData", node("PolyData", one))) for one in range(_ACTORS)]
    actors = [node("Actor", one, ("setMapper", mapper)) for one, mapper in enumerate(mappers)]
    renderer = node("Renderer", 0, *(("addViewProp", actor) for actor in actors))
    scene = {"scene": node("RenderWindow", 0, ("addRenderer", renderer)), "hashes": {}}
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        archive.writestr(zipfile.ZipInfo("index.json"), json.dumps(scene))
    return base64.b64encode(buffer.getvalue()).decode()
