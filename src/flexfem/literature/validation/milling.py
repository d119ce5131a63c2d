"""Kirk's table 4.19: the mean forces of his end mill, and its power."""

import math

import numpy as np

from flexfem.literature.validation.rows import Row, Section
from flexfem.theory.milling import EndMill

MILL = EndMill(
    flutes=3,
    radius=1.5,
    depth=0.65,
    feed=0.03,
    speed=35_000 / 60,
    tangential=214.28,
    radial=101.2,
    axial=33.77,
)
_HIS_TORQUE = MILL.radius * float(np.linalg.norm(MILL.mean_force))
_TANGENTIAL = (
    "Kirk multiplies the mean resultant force by the radius. But the radial and axial forces turn nothing, "
    "and the tangential one partly cancels in that mean, as its direction turns. Its own mean gives {}."
)

SECTION = Section(
    "Kirk: milling",
    "Table 4.19 of Kirk's thesis, at zero rake: a slot in rigid PVC by Altintas' model. The forces are on "
    "the tool. He measured about 20 W.",
    (
        *(
            Row(f"Mean force {words}", printed, "N", float(force))
            for words, printed, force in zip(
                ("along the feed", "across the feed", "along the tool"),
                ("-1.48", "3.13", "0.63"),
                MILL.mean_force,
                strict=True,
            )
        ),
        Row("Torque by his rule", "5.28", "N mm", _HIS_TORQUE, note=_TANGENTIAL, evidence=(MILL.torque,)),
        Row(
            "Power by his rule",
            "19.36",
            "W",
            2e-3 * math.pi * MILL.speed * _HIS_TORQUE,
            note="His last digit is cut off, not rounded. The tangential force gives {}.",
            evidence=(MILL.power,),
            origin="slip",
        ),
    ),
)
