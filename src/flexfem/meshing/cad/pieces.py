"""The separate pieces of a file. Those that no pick touches carry nothing, and are left out."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from flexfem.arrays import Flags, Floats
from flexfem.mechanism.cad_part import CadPart
from flexfem.meshing.cad.faces import FREE, OUTPUT
from flexfem.meshing.cad.points import extent, reach_of
from flexfem.meshing.cad.remarks import LEFT_OUT, Remarks, counted, listed


@dataclass(frozen=True)
class Piece:
    name: str
    points: Floats  # that reach its limits
    ties: Collection[int]  # of the picks that touch it

    def __str__(self) -> str:
        return f"{self.name}, {reach_of(self.points)}" if self.name else reach_of(self.points)


def loaded_pieces(part: CadPart, pieces: Sequence[Piece], near_miss: str, remarks: Remarks) -> Flags:
    """`near_miss` tells of the narrowest gap between pieces, if there is one."""
    for tie, port in enumerate(part.ports, OUTPUT):
        own = [piece for piece in pieces if tie in piece.ties]
        if own and not any(set(piece.ties) - {FREE, tie} for piece in own):
            faces = "the output's faces" if tie == OUTPUT else f"the faces of '{port.name}'"
            raise part.error(
                f"the piece that has {faces} ({own[0]}) is loose: no face joins it to a fixed one. "
                f"{near_miss or 'Join the two, or check the picks.'}"
            )
    kept = np.array([bool(set(piece.ties) - {FREE}) for piece in pieces])
    if loose := sorted(
        (pieces[index] for index in np.flatnonzero(~kept).tolist()), key=lambda one: -extent(one.points)
    ):
        remarks.warn(
            LEFT_OUT,
            f"{counted(len(loose), 'loose piece')} left out, as no face joins the part: "
            f"{listed([str(piece) for piece in loose])}. {near_miss}".strip(),
        )
    return kept
