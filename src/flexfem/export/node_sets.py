"""The names of a deck's node sets. They are numbered, as a user's own names could be any text."""

from flexfem.mechanism.ports import DRIVE, Actuator, Port
from flexfem.study.case import Case


def port_sets(case: Case, port: Port) -> tuple[str, str]:
    """Those that have its displacement and its rotation."""
    number = case.mechanism.ports.index(port)
    return (f"PORT_{number}", f"TURN_{number}") if number else ("OUTPUT", "TURN")


def actuator_sets(case: Case, actuator: Actuator) -> tuple[str, str]:
    """Those that have its travel and its command."""
    suffix = "" if actuator.name == DRIVE else f"_{case.mechanism.constraints.index(actuator) + 1}"
    return f"DRIVEN{suffix}", f"DRIVE{suffix}"


def mass_suffixes(case: Case) -> list[str]:
    return [f"_{number + 1}" * bool(number) for number in range(len(case.masses))]
