"""Render self-contained HTML pages from Jinja2 templates, with a 3D view that vtk.js draws.

A page holds all that it needs, and its content security policy lets the browser fetch nothing. vtk.js comes
as the offline viewer that trame-vtk ships.
"""

import base64
import gzip
import io
import json
import re
import zipfile
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from jinja2 import Template

_FRAME = Path(__file__).with_name("page.html")
_PARTS = Path(__file__).with_name("parts.html")
_STYLESHEET = Path(__file__).with_name("page.css")
_VIEW_SCRIPT = Path(__file__).with_name("view.js")
_NOTICES = Path(__file__).with_name("notices.txt")
_ACTORS = 8  # as many layers as a page may draw


def render(template: Path, **context: object) -> str:
    """Return the HTML of a Jinja2 template, in which every value of `context` is escaped.

    The template can extend page.html and import parts.html. It finds no other file, so none can be missing
    from a step's fingerprint.
    """
    return _load(template).render(context)


def macros(template: Path) -> Any:
    """Return a Jinja2 template's macros as attributes. Each returns HTML that is not escaped again."""
    return _load(template).module


@cache
def _load(template: Path) -> "Template":
    """Compile a Jinja2 template, with all values escaped and any undefined name an error."""
    from jinja2 import DictLoader, Environment, StrictUndefined

    sources = {path.name: _read(path) for path in (_FRAME, _PARTS, template)}
    environment = Environment(
        loader=DictLoader(sources),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.globals["stylesheet"] = _read(_STYLESHEET)
    return environment.get_template(template.name)


def _read(path: Path) -> str:
    """Return the text of a UTF-8 file."""
    return path.read_text(encoding="utf-8")


def view_scripts(content: Any, *programs: Path) -> str:
    """Return the HTML that ends a page with a 3D view: vtk.js, `content`, and the scripts that draw it.

    `programs` are the page's JavaScript files. `content` is JSON data, and may hold NumPy arrays.
    """
    data = pack({"scene": _empty_scene(), "content": content})
    scripts = [_read(path) for path in (_VIEW_SCRIPT, *programs)]
    markup: str = macros(_PARTS).view_scripts(_read(_NOTICES), _vtk_js(), data, scripts)
    return markup


def pack(content: Any) -> str:
    """Serialise `content` as a line of JSON and then its NumPy arrays' bytes, all gzipped and in base64.

    `unpack` and `deserialise` in view.js undo this.
    """
    arrays = bytearray()

    def reference(array: np.ndarray[Any, Any]) -> dict[str, Any]:
        start = len(arrays)
        # All the first bytes, then all the second: like bytes compress far better side by side.
        flat = np.ascontiguousarray(array, array.dtype.newbyteorder("<")).ravel()
        arrays.extend(flat.view(np.uint8).reshape(-1, array.itemsize).T.tobytes())
        return {"dtype": array.dtype.name, "start": start, "count": array.size}

    header = json.dumps(content, default=reference, allow_nan=False)
    return _compress(header.encode() + b"\n" + arrays)


def _compress(content: bytes) -> str:
    """Return bytes gzipped and in base64, as the same text on every run."""
    return base64.b64encode(gzip.compress(content, 6, mtime=0)).decode()


@cache
def _vtk_js() -> str:
    """Return the JavaScript of trame-vtk's offline viewer, gzipped and in base64."""
    spec = find_spec("trame_vtk")  # importing it would load a web server
    if not (spec and spec.origin):
        raise ModuleNotFoundError("the 3D view needs the package trame-vtk: install flexfem again")
    viewer = _read(Path(spec.origin).parent / "tools/static_viewer.html")
    code = ";\n".join(re.findall(r"<script[^>]*>(.*?)</script>", viewer, re.DOTALL))
    # The viewer would fetch an icon for the page from the network.
    return _compress(re.sub(r"https://[\w./-]+/icon/", "data:,", code).encode())


def _empty_scene() -> str:
    """Return a scene of actors with no data, which view.js fills, as a vtksz file in base64."""

    def node(kind: str, number: int, *children: tuple[str, dict[str, Any]]) -> dict[str, Any]:
        return {
            "id": f"{kind}_{number}",
            "type": f"vtk{kind}",
            "mtime": 1,
            "properties": {"fields": []} if kind == "PolyData" else {},
            "dependencies": [child for _, child in children],
            "calls": [[method, [f"instance:${{{child['id']}}}"]] for method, child in children],
        }

    mappers = [node("Mapper", layer, ("setInputData", node("PolyData", layer))) for layer in range(_ACTORS)]
    actors = [node("Actor", layer, ("setMapper", mapper)) for layer, mapper in enumerate(mappers)]
    renderer = node("Renderer", 0, *(("addViewProp", actor) for actor in actors))
    scene = {"scene": node("RenderWindow", 0, ("addRenderer", renderer)), "hashes": {}}
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        archive.writestr(zipfile.ZipInfo("index.json"), json.dumps(scene))
    return base64.b64encode(buffer.getvalue()).decode()
