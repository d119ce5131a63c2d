"""Parts of a mechanism that is cut through a plate in the xy plane."""

from dataclasses import dataclass

from flexfem.families.family import Geometry
from flexfem.families.parts.leaves import leaf_pieces
from flexfem.mechanism.parts import Block, Flexure, Placement

Place = tuple[float, float]


@dataclass(frozen=True)
class Plate:
    geometry: Geometry

    def leaf(
        self, name: str, bodies: tuple[str, str], start: Place, along: Place, length: float | None = None
    ) -> Flexure:
        """The family's own leaf, or a plain one of another `length`."""
        own = self.geometry if length is None else {"length": length, "thickness": self.geometry["thickness"]}
        placement = Placement.along((*start, 0.0), (*along, 0.0))
        return Flexure(name, leaf_pieces(own), self.geometry["depth"], *bodies, placement)

    def block(self, xs: Place, ys: Place, mount: str | None = None) -> Block:
        half = self.geometry["depth"] / 2
        return Block((min(xs), min(ys), -half), (max(xs), max(ys), half), mount)
