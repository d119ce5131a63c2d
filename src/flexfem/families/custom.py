"""A mechanism that is written out in the study, with sizes of its own."""

from collections.abc import Mapping

from flexfem.families.estimates.beam_model import beam_estimates
from flexfem.families.family import Geometry, OpenFamily
from flexfem.mechanism.whole import Mechanism
from flexfem.study.document import Entry
from flexfem.study.flexure_keys import EXTRA_KEYS, read_mechanism
from flexfem.study.materials import Material


def read(geometry: Geometry, root: Entry) -> tuple[Mechanism, Mapping[str, Material]]:
    return read_mechanism(root), {}


FAMILY = OpenFamily("custom", {}, EXTRA_KEYS, read, beam_estimates, own_sizes=True)
