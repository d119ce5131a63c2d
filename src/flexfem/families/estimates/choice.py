"""Which closed forms a case gets."""

from dataclasses import replace

from flexfem.families.estimates.beam_model import beam_estimates
from flexfem.study.case import Case, is_forced
from flexfem.theory.estimate import Estimate


def estimates_of(case: Case) -> list[Estimate]:
    """A family's own know only its own actuators and one payload, so otherwise the beam model stands in.
    None allows for the stress of a forced clamp, for heat, or for a load in a linear analysis.
    """
    has_one_payload = [one.port for one in case.masses] in ([], [case.mechanism.output])
    fits = not case.is_altered and (has_one_payload or bool(case.mechanism.actuators))
    forced = any(value for name, value in case.deviations.items() if is_forced(name))
    found = case.family.estimates(case) if fits else beam_estimates(case)
    beyond = {
        quantity.name for one in case.analyses if one.is_prestressed for quantity in one.quantities(case)
    }
    return [replace(one, in_range=one.in_range and not (forced or one.quantity in beyond)) for one in found]
