"""Whether a wire can cut a part: the result `cutting` is the widest wire that fits, over the study's."""

from flexfem.analyses.quantities import CUTTING
from flexfem.case.case import Case
from flexfem.errors import InputError
from flexfem.geometry.outline import Narrow, Outline
from flexfem.geometry.points import place
from flexfem.geometry.survey import length
from flexfem.mechanism.rings import as_xy
from flexfem.mesh.mesh import Mesh
from flexfem.mesh.morph import moved_part
from flexfem.mesh.outline import outline_of_mesh
from flexfem.result import Value

MOST = 10.0  # times the wire: a wider place is not looked for
DIGITS = 3  # so that a radius that is drawn for the wire passes


def outline_of(case: Case, mesh: Mesh) -> Outline:
    """Return a CAD part's outline with its deviations, or a family's nominal one. Raises InputError."""
    if case.mechanism.part:
        return outline_of_mesh(moved_part(mesh, case.deviations))
    from flexfem.geometry.plates import plate_of

    return plate_of(case.mechanism)[1]


def narrows_of(case: Case, mesh: Mesh) -> dict[tuple[int, ...], Narrow]:
    """Return the narrow places of a case's part, each with its multiple of the wire, the narrowest first."""
    assert case.wire
    narrows = outline_of(case, mesh).narrows(MOST * case.wire)
    ranked = sorted(
        narrows.items(), key=lambda item: (item[1].wire * (1 + 1e-3 * (item[1].kind == "slot")), item[0])
    )
    return {key: narrow._replace(wire=narrow.wire / case.wire) for key, narrow in ranked}


def cutting_row(case: Case, mesh: Mesh) -> Value:
    """Return the summary's row on cutting, whose note says where the wire has least room."""
    assert case.wire
    try:
        narrow = next(iter(narrows_of(case, mesh).values()), None)
    except InputError as error:
        return Value(CUTTING.name, None, "", None, f"no wire can cut it, as {error}")
    if narrow is None or narrow.wire > MOST:
        return Value(CUTTING.name, MOST, "", 0.0, "or more")
    size = narrow.wire * case.wire
    what = (
        f"slot of {length(size)}"
        if narrow.kind == "slot"
        else f"inner radius of {length(size / 2)}"
        if size
        else "sharp inner corner"
    )
    return Value(
        CUTTING.name, round(narrow.wire, DIGITS), "", 0.0, f"at the {what}, at {place(as_xy(narrow.place))}"
    )
