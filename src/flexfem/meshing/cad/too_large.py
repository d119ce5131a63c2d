"""A part that the machine has no room for is refused before its cells are made."""

from scipy.spatial import KDTree

from flexfem.arrays import Floats
from flexfem.mechanism.cad_part import CadPart
from flexfem.meshing.cad.points import extent, place
from flexfem.runtime.limits import largest_model, size_in_words

_SAMPLED = 5_000


def refuse_too_large(part: CadPart, unknowns: float, places: Floats, way_out: str) -> None:
    """The `places` each stand for an equal share of the unknowns."""
    if unknowns <= (most := largest_model()):
        return
    places, radius = places[:: 1 + len(places) // _SAMPLED], extent(places) / 20
    crowds = KDTree(places).query_ball_point(places, radius, return_length=True)
    raise part.error(
        f"too large: it would take {size_in_words(round(unknowns, -3))}, and this machine has room for "
        f"{round(most, -3):,.0f}. The costliest place has {crowds.max() / len(places):.0%} of them, within "
        f"{radius:.2g} mm of {place(places[crowds.argmax()])}. {way_out}"
    )
