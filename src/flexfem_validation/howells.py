"""The hinges and the AFM stage in lecture slides after Howells (1995)."""

from dataclasses import replace

from scipy.optimize import brentq

from flexfem.theory import fatigue, pivots
from flexfem.theory.notches import profile_of
from flexfem.theory.vibration import lumped_frequency
from flexfem_validation.rows import Fea, Problem, Row, Section, size_of, stroke

_STEEL = "{E: 29.5e6 psi, nu: 0.3, density: 7850 kg/m^3}"
_TURN = f"stiffness: {{}}, {stroke('0.1 rad')}"
_FILLETS = (0.5, 1.0, 1.5, 2.0)  # over the thickness
_SPRING = "5.5e5"


def _hinge(family: str, sizes: str, thickness: float = 0.01) -> Problem:
    """Return a steel hinge 0.08 in deep that turns by 0.1 rad. `thickness` is in inches."""
    return Problem(family, _STEEL, f"{sizes}, thickness: {thickness} in, depth: 0.08 in", _TURN)


def _prototype(fillet: float = 0.0) -> Problem:
    """Return the prototype cartwheel, whose hub `fillet` is given as a multiple of the thickness."""
    sizes = f"radius: 0.25 in, thickness: 0.01 in, depth: 2 in, fillet: {fillet * 0.01} in"
    return Problem("cartwheel", _STEEL, sizes, _TURN, mesh="coarse")


def _narrow_rows(name: str, family: str, sizes: str, formula: str, gaps: tuple[str, ...]) -> list[Row]:
    """Return the rows of a narrow hinge's stiffness, centre shift and stress, with no printed values.

    The rows that `gaps` names get a note, with the FEA of a thinner hinge at a smaller angle.
    """
    hinge = _hinge(family, sizes)
    ideal = replace(
        _hinge(family, sizes, 0.002).without_poisson(), analyses=_TURN.replace("0.1 rad", "0.01 rad")
    )
    note = (
        "The formula is for thin beams at a small angle. With ν = 0, a fifth of the thickness and a tenth of "
        "the angle, the FEA scaled back gives {}."
    )
    return [
        Row(
            f"{name}: {what}",
            "",
            unit,
            hinge.estimate(quantity, formula),
            hinge.fea(quantity),
            note if what in gaps else "",
            (ideal.fea(quantity, scale),) if what in gaps else (),
        )
        for what, quantity, unit, scale in (
            ("stiffness", "k_rz", "in lbf/rad", 5**3),
            ("centre shift", "end_shift", "thou", 10**2),
            ("stress", "end_stress", "ksi", 5 * 10),
        )
    ]


def _crossing_without_rise() -> float:
    """Return the crossing, as a fraction of the strips' length, at which the FEA's centre does not rise."""
    low, high = (
        _hinge("cross_strip", f"length: 0.5 in, gap: 0.01 in, crossing: {crossing}")["end_y"]
        for crossing in (0.12, 0.135)
    )
    return 0.12 + 0.015 * low / (low - high)


def _life(steel: str, ultimate: float, strain_range: float, printed: str) -> Row:
    """Return the row that sets Manson's fatigue life beside a tested one. `ultimate` is a strength in ksi."""
    return Row(
        f"Cycles to failure, {steel}",
        printed,
        "",
        fatigue.manson_life(strain_range, ultimate / 29_500, 0.33),
        note="Manson's universal slopes overrate this hinge. The slides do not let us tell why.",
        origin="test",
    )


_afm = Problem(
    "double_parallelogram",
    "al-6061-t6",
    "length: 22.25 mm, thickness: 1.42 mm, depth: 28.7 mm, middle_length: 16.55 mm, middle_thickness: 5 mm, "
    "inner_span: 30 mm, outer_span: 60 mm",
    "stiffness: {}, modal: {modes: 1}",
    mesh="coarse",
    more="payload: {mass: 1 kg}",
)
_afm_leaf = _afm.case.mechanism.flexures[0]
_afm_elastic = replace(_afm, analyses="stiffness: {}", bodies="elastic")
# The slides' L may be the length of the thick middle alone.
_afm_longer = replace(_afm, geometry=_afm.geometry.replace("22.25", "27.95").replace("16.55", "22.25"))

SECTION = Section(
    "Howells: hinges and the AFM stage",
    "Lecture slides after Howells (1995). The hinges are 0.5 in overall and 0.01 in thick, and turn by "
    "0.1 rad. The prototype cartwheel is 2 in deep, and the narrow hinges 0.08 in. The AFM stage's drawing "
    "is lost: we assume one compound stage of 6061 aluminium, with middles 5 mm thick.",
    (
        Row(
            "Prototype cartwheel: stress",
            "118",
            "ksi",
            _prototype().estimate("end_stress", "Howells"),
            _prototype().fea("end_stress"),
        ),
        Row(
            "Prototype cartwheel: centre shift",
            "0.00012",
            "in",
            _prototype().estimate("end_shift", "Howells"),
            _prototype().fea("end_shift"),
            "The formula is for thin spokes with no hub: see the narrow cartwheel. The slides' measurement "
            "was within 15 % of it.",
        ),
        Row(
            "Prototype cartwheel: best hub fillet, over the thickness",
            "1",
            "",
            fea=Fea(lambda: min(_FILLETS, key=lambda fillet: _prototype(fillet)["end_stress"]), "coarse"),
            note="They say roughly 1. At 0.5, 1, 1.5 and 2, the peak stress in ksi is {}, {}, {} and {}.",
            evidence=tuple(_prototype(fillet).fea("end_stress", 1 / size_of("ksi")) for fillet in _FILLETS),
            origin="FEA",
        ),
        *_narrow_rows(
            "Narrow cartwheel", "cartwheel", "radius: 0.25 in", "Howells", ("stiffness", "centre shift")
        ),
        *_narrow_rows("Single strip", "strip_hinge", "length: 0.5 in", "beam", ("stress",)),
        *_narrow_rows("Crossed strips", "cross_strip", "length: 0.5 in, gap: 0.01 in", "beam", ("stress",)),
        Row(
            "Crossed strips: crossing at which the centre does not rise",
            "0.127",
            "",
            float(brentq(lambda crossing: pivots.cross_strip_rise(1, 1, crossing), 0, 0.5)),
            Fea(_crossing_without_rise, "normal"),
            "This is the usual value for strips that cross off their middle, and is not in the slides.",
            origin="reference",
        ),
        _life("a tool-steel cartwheel", 350, 0.019, "1100"),
        _life("a maraging cartwheel", 300, 0.0074, "2.33e5"),
        Row(
            "AFM stage: stiffness",
            _SPRING,
            "N/m",
            profile_of(_afm_leaf).sway_stiffness(_afm.case.material.E, at=_afm_leaf.length / 2),
            _afm.fea("k_x"),
            "Elastic bodies give {}. If their length is the thick middle's alone, rigid ones give {}. "
            "Without the drawing we cannot choose.",
            (_afm_elastic.fea("k_x"), _afm_longer.fea("k_x")),
            origin="lost formula",
        ),
        Row(
            "AFM stage: mode 1",
            "140",
            "Hz",
            lumped_frequency(float(_SPRING) * size_of("N/m"), 1),
            _afm.fea("f_1"),
            "Their spring and 1 kg do not give their frequency, which they measured within 10 %. That mass "
            "on elastic bodies gives {}, and on the longer leaves {}.",
            (_afm_elastic.derived(lambda stage: lumped_frequency(stage["k_x"], 1)), _afm_longer.fea("f_1")),
            origin="slip",
        ),
    ),
)
