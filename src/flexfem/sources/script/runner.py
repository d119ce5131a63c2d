"""The program that runs a user's script, in a scratch folder, once for each set of sizes.

It imports nothing of flexfem's. Its one argument is a JSON file of the job, to which it adds a line for each
run: the file that came of it, with its named faces and solids, or else a fault.
"""

import faulthandler
import inspect
import json
import re
import runpy
import shutil
import sys
import traceback
from pathlib import Path
from typing import Any

Label = tuple[
    int, str, list[float]
]  # a face's or a solid's dimension, name, and centroid with its size as a length
_IN_GMSH = re.compile(r"'(.*)', line (\d+) ?: (.*)", re.DOTALL)


class ScriptError(Exception):
    """A fault of the script. Its arguments are the cause, and then any file and line."""


def run_geo(script: Path, sizes: dict[str, float], solid: Path) -> tuple[Path, list[Label], list[str]]:
    """Run a gmsh script, and write its volumes to `solid`. Return that, its labels, and the unused sizes."""
    import gmsh

    gmsh.initialize(readConfigFiles=False, interruptible=False)
    gmsh.option.setNumber("General.Terminal", 0)
    gmsh.option.setNumber("General.AbortOnError", 0)  # as only a later message has the line
    gmsh.logger.start()
    for name, value in sizes.items():
        gmsh.parser.setNumber(name, [value])
    try:
        gmsh.merge(str(script))
    except Exception as error:  # gmsh raises no other kind
        print(error)
    if errors := [line.removeprefix("Error: ") for line in gmsh.logger.get() if line.startswith("Error")]:
        placed = next(filter(None, map(_IN_GMSH.match, errors)), None)
        causes = dict.fromkeys([_IN_GMSH.sub(r"\3", errors[0]), placed[3] if placed else errors[0]])
        raise ScriptError(": ".join(reversed(causes)), *(placed.groups()[:2] if placed else ()))
    for name, value in sizes.items():
        if list(gmsh.parser.getNumber(name)) != [value]:
            raise ScriptError(
                f"it sets '{name}' itself, over the study's value. Write DefineConstant[{name} = ...];"
            )
    model = gmsh.model
    if not model.getEntities(3):
        raise ScriptError("it gives no solid. Extrude its surfaces, or add a Volume")
    if len(model.occ.getEntities(3)) != len(model.getEntities(3)):
        raise ScriptError('its volumes are not exact solids. Start it with SetFactory("OpenCASCADE");')
    faces = {tag for _, tag in model.getEntities(2) if len(model.getAdjacencies(2, tag)[0])}
    labels = []
    for dimension, group in model.getPhysicalGroups():
        for tag in model.getEntitiesForPhysicalGroup(dimension, group).tolist():
            if (dimension == 2 and tag in faces) or (dimension == 3 and (3, tag) in model.getEntities(3)):
                size = abs(model.occ.getMass(dimension, tag)) ** (1 / dimension)
                name = model.getPhysicalName(dimension, group) or str(group)
                labels.append((dimension, name, [*model.occ.getCenterOfMass(dimension, tag), size]))
    model.occ.remove([entity for entity in model.getEntities(2) if entity[1] not in faces])  # sketches
    model.occ.synchronize()
    gmsh.write(str(solid))
    code = "\n".join(file.read_text("latin-1") for file in solid.parent.rglob("*.[gG][eE][oO]"))
    words = re.findall(r"\w+", re.sub(r'//.*|(?s:/\*.*?\*/)|"[^"\n]*"', " ", code))
    return solid, labels, [name for name in sizes if name not in words]


def run_python(script: Path, sizes: dict[str, float], solid: Path) -> tuple[Path, list[Label], list[str]]:
    """Call a Python file's function `part`. Return its file or `solid`, its labels, and the unused sizes."""
    part = runpy.run_path(str(script)).get("part")
    if not callable(part):
        raise ScriptError("it must define a function 'part', which takes the sizes and returns the shape")
    signature = inspect.signature(part)
    takes_all = any(parameter.kind is parameter.VAR_KEYWORD for parameter in signature.parameters.values())
    taken = {name: value for name, value in sizes.items() if takes_all or name in signature.parameters}
    place = script, part.__code__.co_firstlineno if inspect.isfunction(part) else 1
    try:
        signature.bind(**taken)
    except TypeError as error:
        raise ScriptError(f"'part' is {error}. Give it under 'sizes'", *place) from None
    made = part(**taken)
    unused = [name for name in sizes if name not in taken]
    if isinstance(made, str | Path):
        if not Path(made).is_file():
            raise ScriptError(f"'part' returns the path '{made}', where it has written no file", *place)
        return Path(made), [], unused
    is_named = isinstance(made, tuple) and len(made) == 2 and isinstance(made[1], dict)
    shape, names = made if is_named else (made, {})
    if not (shapes := _kernel_shapes(shape)):
        cause = f"'part' returns {type(shape).__name__}, and no build123d or CadQuery shape or path of a file"
        raise ScriptError(cause, *place)
    labelled = [(child.label, child) for child in getattr(shape, "descendants", ()) if child.label]
    return solid, _write_shapes(shapes, [*labelled, *names.items()], solid), unused


def _kernel_shapes(made: Any) -> list[Any]:
    """Return OpenCASCADE's shapes of a build123d or CadQuery object, or of a list of them."""
    if isinstance(made, list | tuple):
        return [shape for item in made for shape in _kernel_shapes(item)]
    if hasattr(made, "vals"):  # a workplane
        return _kernel_shapes(made.vals())
    if hasattr(made, "toCompound"):  # an assembly
        return _kernel_shapes(made.toCompound())
    shape = getattr(getattr(made, "part", made), "wrapped", None)
    return [shape] if hasattr(shape, "ShapeType") else []


def _write_shapes(shapes: list[Any], named: list[tuple[str, Any]], solid: Path) -> list[Label]:
    """Write OpenCASCADE's shapes to the file `solid`, and return a label for each `named` solid or face."""
    from OCP import BRep, BRepGProp, BRepTools, GProp, TopAbs, TopExp, TopoDS

    whole = TopoDS.TopoDS_Compound()
    builder = BRep.BRep_Builder()
    builder.MakeCompound(whole)
    for shape in shapes:
        builder.Add(whole, shape)
    BRepTools.BRepTools.Write_s(whole, str(solid))
    labels = []
    for name, shape in ((name, shape) for name, made in named for shape in _kernel_shapes(made)):
        is_solid = TopExp.TopExp_Explorer(shape, TopAbs.TopAbs_SOLID).More()
        pieces = TopExp.TopExp_Explorer(shape, TopAbs.TopAbs_SOLID if is_solid else TopAbs.TopAbs_FACE)
        integrate = (
            BRepGProp.BRepGProp.VolumeProperties_s if is_solid else BRepGProp.BRepGProp.SurfaceProperties_s
        )
        while pieces.More():
            integrate(pieces.Current(), moments := GProp.GProp_GProps())
            size = abs(moments.Mass()) ** (1 / (2 + is_solid))
            labels.append((2 + is_solid, str(name), [*moments.CentreOfMass().Coord(), size]))
            pieces.Next()
    return labels


def _fault(error: BaseException, scratch: Path) -> list[Any]:
    """Return an error's cause, and then the file and the line of the user's code at which it arose."""
    if isinstance(error, ScriptError):
        return list(map(str, error.args))
    places = [(frame.filename, frame.lineno) for frame in traceback.extract_tb(error.__traceback__)]
    cause = str(error)
    if isinstance(error, SyntaxError):
        places.append((error.filename or "", error.lineno))
        cause = error.msg
    if isinstance(error, ModuleNotFoundError) and error.name in ("build123d", "cadquery"):
        cause += f". Install it with: pip install 'flexfem[{error.name}]'"
    if isinstance(error, FileNotFoundError):
        cause += ". A script runs among copies of the files that it names: give others under 'geometry.reads'"
    own = [place for place in places if Path(place[0]).is_relative_to(scratch)]
    return [f"{type(error).__name__}: {cause}", *(own[-1] if own else ())]


def main(job_file: Path) -> None:
    """Run the job's script for each of its sets of sizes, and append each outcome to the job's file."""
    job = json.loads(job_file.read_text("utf-8"))
    script = Path(job["script"])
    scratch = job_file.parent
    sys.argv = [str(script)]
    sys.path.insert(0, str(script.parent))
    run = run_python if script.suffix.lower() == ".py" else run_geo
    for number, sizes in enumerate(job["sizes"]):
        faulthandler.dump_traceback_later(job["seconds"], exit=True, file=sys.__stderr__ or 2)
        try:
            made, labels, unused = run(script, sizes, scratch / "part.brep")
            kept = shutil.copy(made, scratch / f"part_{number}{made.suffix}")
            outcome = {"file": str(kept), "labels": labels, "unused": unused}
        except (Exception, SystemExit) as error:
            outcome = {"fault": _fault(error, scratch)}
        if (gmsh := sys.modules.get("gmsh")) and gmsh.isInitialized():
            gmsh.finalize()
        with job_file.open("a", encoding="utf-8") as file:
            file.write("\n" + json.dumps(outcome))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
