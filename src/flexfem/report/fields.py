"""Write a case's files for other programs: fields as VTK files for ParaView, and a plant as a MAT-file.

The VTK XML is written here, as meshio can neither name components nor mark the vectors to warp by.
"""

import base64
import io
from collections.abc import Sequence
from html import escape
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from flexfem.analyses.results import Frame
from flexfem.case.case import Case
from flexfem.dynamics import Plant
from flexfem.errors import InputError
from flexfem.mesh.mesh import Mesh

_CELL_TYPES = {20: 25, 10: 24}  # by number of nodes: VTK's quadratic hexahedron and tetrahedron
_COMPONENTS = {3: ("x", "y", "z"), 6: ("xx", "yy", "zz", "xy", "yz", "xz")}
_DTYPES = {"Float32": "<f4", "Float64": "<f8", "Int32": "<i4", "UInt8": "u1"}
_VTK_HEAD = '<VTKFile type="{}" version="1.0" byte_order="LittleEndian" header_type="UInt64">\n'
_MAT_HEADER = b"MATLAB 5.0 MAT-file, written by flexfem".ljust(116)  # SciPy's has the time of day


def write_frames(case: Case, mesh: Mesh, frames: Sequence[Frame], folder: Path) -> None:
    """Write each frame's nodal fields as `<name>.vtu`, and each series of frames as `<series>.pvd`."""
    geometry = _geometry(case, mesh)
    for frame in frames:
        _write_grid(mesh, geometry, frame, folder / f"{frame.name}.vtu")
    for series in {frame.series for frame in frames} - {""}:
        _write_series([frame for frame in frames if frame.series == series], folder / f"{series}.pvd")


def _geometry(case: Case, mesh: Mesh) -> bytes:
    """Return the VTK XML of the mesh's points and cells, with each cell's body and material."""
    count, nodes = mesh.cells.shape
    materials = [case.material_of(part) for part in mesh.parts]
    _, material_of_part = np.unique(
        [materials.index(material) for material in materials], return_inverse=True
    )
    return b"".join(
        [
            b"<CellData>\n",
            _array("body", mesh.cell_parts, "Int32"),
            _array("material", material_of_part[mesh.cell_parts], "Int32"),
            b"</CellData>\n<Points>\n",
            _array("Points", mesh.points, "Float64"),
            b"</Points>\n<Cells>\n",
            _array("connectivity", mesh.cells.ravel(), "Int32"),
            _array("offsets", nodes * np.arange(1, count + 1), "Int32"),
            _array("types", np.full(count, _CELL_TYPES[nodes]), "UInt8"),
            b"</Cells>\n",
        ]
    )


def _write_grid(mesh: Mesh, geometry: bytes, frame: Frame, path: Path) -> None:
    """Write a frame's nodal fields and the mesh's XML, `geometry`, as a VTU file.

    The first scalar field and the first vector field are marked as active.
    """
    active = ""
    for role, shape in (("Scalars", ()), ("Vectors", (3,))):
        if names := [name for name, field in frame.fields.items() if field.shape[1:] == shape]:
            active += f' {role}="{escape(names[0])}"'
    with path.open("wb") as file:
        file.write(f"{_VTK_HEAD.format('UnstructuredGrid')}<UnstructuredGrid>\n".encode())
        if frame.frequency is not None:
            file.write(
                b"<FieldData>\n" + _array("frequency", [frame.frequency], "Float64") + b"</FieldData>\n"
            )
        file.write(
            f'<Piece NumberOfPoints="{len(mesh.points)}" NumberOfCells="{len(mesh.cells)}">\n'.encode()
        )
        file.write(f"<PointData{active}>\n".encode())
        file.writelines(_array(name, field, "Float32") for name, field in frame.fields.items())
        file.writelines([b"</PointData>\n", geometry, b"</Piece>\n</UnstructuredGrid>\n</VTKFile>\n"])


def _array(name: str, values: ArrayLike, vtk_type: str) -> bytes:
    """Return a base64 DataArray element of a VTK file, for `values` (count,) or (count, components)."""
    array = np.asarray(values, _DTYPES[vtk_type])
    tag = f'<DataArray type="{vtk_type}" Name="{escape(name)}" NumberOfTuples="{len(array)}" format="binary"'
    if array.ndim > 1:
        tag += f' NumberOfComponents="{array.shape[1]}"'
        for index, component in enumerate(_COMPONENTS.get(array.shape[1], ())):
            tag += f' ComponentName{index}="{component}"'
    content = base64.b64encode(array.nbytes.to_bytes(8, "little") + array.tobytes())
    return b"".join([tag.encode(), b">", content, b"</DataArray>\n"])


def _write_series(frames: Sequence[Frame], path: Path) -> None:
    """Write a PVD file, which lists the frames' VTU files with their times for ParaView to play."""
    lines = [
        f'<DataSet timestep="{frame.time:.10g}" part="0" file="{frame.name}.vtu"/>\n' for frame in frames
    ]
    text = f"{_VTK_HEAD.format('Collection')}<Collection>\n{''.join(lines)}</Collection>\n</VTKFile>\n"
    path.write_text(text, encoding="utf-8")


def write_plant(plant: Plant, path: Path) -> None:
    """Write a plant's state-space matrices, signals and units as a MAT-file for MATLAB, Octave and SciPy."""
    from scipy.io import savemat

    content: dict[str, Any] = {"A": plant.A, "B": plant.B, "C": plant.C, "D": plant.D, "time_unit": "s"}
    for kind, signals in ("input", plant.inputs), ("output", plant.outputs):
        content[f"{kind}s"] = np.array(list(signals), dtype=object)
        content[f"{kind}_units"] = np.array(list(signals.values()), dtype=object)
    content |= {"band": plant.band, "reduction_error": plant.error}
    if plant.travel is not None:
        content["travel"] = plant.travel
    if reduced := plant.substructure:
        content |= {
            "K": reduced.K,
            "M": reduced.M,
            "coordinates": np.array(reduced.coordinates, dtype=object),
        }
    savemat(file := io.BytesIO(), content)
    path.write_bytes(_MAT_HEADER + file.getvalue()[len(_MAT_HEADER) :])


def state_space(path: Path) -> Any:
    """Load a plant's MAT-file as python-control's `StateSpace`. Dots in signal names become underscores."""
    from scipy.io import loadmat

    try:
        import control
    except ImportError:
        raise InputError("a StateSpace needs python-control, which comes with the extra 'control'") from None
    content = loadmat(path)
    names = {
        kind: [name.item().replace(".", "_") for name in content[kind].flat] for kind in ("inputs", "outputs")
    }
    return control.ss(*(content[name] for name in "ABCD"), **names)
