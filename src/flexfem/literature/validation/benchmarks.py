"""The reference values of four standard problems for solvers."""

from collections.abc import Callable

from flexfem.literature.validation import solver_problems as problems
from flexfem.literature.validation.rows import Fea, Row, Section

# For each PL²/EI: the tip's deflection and shortening, over the length.
ELASTICA = {
    1: ("0.301721", "0.056433"),
    2: ("0.493457", "0.160642"),
    5: ("0.713792", "0.387628"),
    10: ("0.810609", "0.554996"),
}
_BEND = {
    "along the radius at the clamp": "13.7",
    "along the tangent there": "23.6",
    "out of the plane": "53.6",
}
_MEMBRANE = ("44.623", "130.03", "162.70", "246.05", "379.90", "391.44")


def _row(
    quantity: str,
    printed: str,
    unit: str,
    counts: problems.Counts,
    solve: Callable[[problems.Counts, int], float],
    index: int = 0,
) -> Row:
    fea = Fea(lambda: float(solve(counts, index)), "×".join(map(str, counts)))
    return Row(quantity, printed, unit, fea=fea, origin="reference")


def _elastica(counts: problems.Counts, index: int) -> float:
    return float(abs(problems.elastica(counts, tuple(ELASTICA))[:, [2, 0]].flat[index]))


SECTION = Section(
    "Solver benchmarks",
    "A cantilever under a tip force (the elastica), Bathe and Bolourchi's 45° bend under a force of 600, "
    "NAFEMS LE10 (a thick elliptical plate under pressure) and NAFEMS FV32 (the modes of a tapered "
    "membrane). The bend's values are approximate. The mesh column counts cells.",
    (
        *(
            _row(f"Elastica, {name} at PL²/EI = {load}", values[k], "", (24, 2, 2), _elastica, 2 * n + k)
            for n, (load, values) in enumerate(ELASTICA.items())
            for k, name in enumerate(("w/L", "u/L"))
        ),
        *(
            _row(f"Bend, tip {name}", printed, "", (24, 3, 3), lambda c, i: abs(problems.bend(c)[i]), n)
            for n, (name, printed) in enumerate(_BEND.items())
        ),
        _row(
            "LE10, σyy at the inner edge", "-5.38", "MPa", (14, 18, 8), lambda c, _: problems.thick_plate(c)
        ),
        *(
            _row(f"FV32, mode {n + 1}", printed, "Hz", (16, 8, 1), lambda c, i: problems.membrane(c, 6)[i], n)
            for n, printed in enumerate(_MEMBRANE)
        ),
    ),
)
