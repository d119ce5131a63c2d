"""The separate pieces of a file. Those that no pick touches carry nothing, and are left out."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from flexfem.arrays import Flags, Floats
from flexfem.mechanism.cad_part import CadPart
from flexfem.meshing.cad.faces import FIXED, OUTPUT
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
    if not any(FIXED in piece.ties and OUTPUT in piece.ties for piece in pieces):
        piece = next(piece for piece in pieces if OUTPUT in piece.ties)
        raise part.error(
            f"the piece that has the output's faces ({piece}) is loose: no face joins it to a fixed one. "
            f"{near_miss or 'Join the two, or check the picks.'}"
        )
    kept = np.array([FIXED in piece.ties or OUTPUT in piece.ties for piece in pieces])
    if loose := sorted(
        (pieces[index] for index in np.flatnonzero(~kept).tolist()), key=lambda one: -extent(one.points)
    ):
        remarks.warn(
            LEFT_OUT,
            f"{counted(len(loose), 'loose piece')} left out, as no face joins the part: "
            f"{listed([str(piece) for piece in loose])}. {near_miss}".strip(),
        )
    return kept
