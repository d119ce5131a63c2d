import contextlib
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from flexfem.schema import units
from flexfem.schema.units import parse_quantity


@pytest.mark.parametrize(
    ("text", "dimension", "value"),
    [
        ("0.5mm", units.LENGTH, 0.5),
        ("5e-1 mm", units.LENGTH, 0.5),
        ("500 µm", units.LENGTH, 0.5),
        ("500\u00a0um", units.LENGTH, 0.5),
        ("−.02 m", units.LENGTH, -20),
        ('0.25"', units.LENGTH, 6.35),
        ("10 thou", units.LENGTH, 0.254),
        ("0", units.LENGTH, 0),
        ("29.5e6 psi", units.STRESS, 203395.34),
        ("68 ksi", units.STRESS, 468.84350),
        ("210000 N/mm²", units.STRESS, 210000),
        ("4.43 g/cm3", units.DENSITY, 4430),
        ("7850 kg m^-3", units.DENSITY, 7850),
        ("0.284 lb/in^3", units.DENSITY, 7861.0929),
        ("1 lbf", units.FORCE, 4.4482216),
        ("1.81 lb", units.MASS, 0.82100219),
        ("0.038 in·lbf·s²", units.INERTIA, 4293.4235),
        ("90°", units.ANGLE, math.pi / 2),
        ("1 arcsec", units.ANGLE, 4.8481368e-6),
        ("9.81 m/s^2", units.ACCELERATION, 9810),
        *((text, units.LENGTH, 0.79375) for text in ("1/32 in", '1/32"', "1/32 in.", "1 / 32 inch")),
        *((text, units.LENGTH, -38.1) for text in ("-1 1/2 in", "-1-1/2 in", "-1½ in", "-1.5”", "-1.5″")),
        *((text, units.LENGTH, 0.254) for text in ("10 mils", "0.254 millimetres", "254 Micrometers")),
        *((text, units.LENGTH, 1000) for text in ("1 000 mm", "10³ mm", "10^3 mm", "1 meter")),
        *(
            (text, units.STRESS, 210_000)
            for text in (
                "210000 Mpa",
                "2.1x10^5 MPa",
                "2.1 × 10⁵ N·mm⁻²",
                "210 000 MPa",
                "210\u202f000 N/mm2",
                "210 gigapascals",
                "210000 newtons per square millimetre",
            )
        ),
        *((text, units.DENSITY, 7850) for text in ("7.85 g/cc", "7.85 kg/dm^3", "7.85e-9 t/mm^3")),
        *((text, units.TURNING_STIFFNESS, 5000) for text in ("5 Nm/rad", "5000 N.mm/rad", "5 N-m/rad")),
        ("1 in-lb/rad", units.TURNING_STIFFNESS, 112.98483),
        ("100 gf", units.FORCE, 0.980665),
        *((text, units.FORCE, 4.4482216) for text in ("1 lb", "1 pound", "1 pound-force", "16 oz")),
        ("30e6 lb/in^2", units.STRESS, 206842.72),
        ("0.038 in lb s^2", units.INERTIA, 4293.4235),
        ("-2 g", units.ACCELERATION, -19613.3),
        ("2 g", units.MASS, 0.002),
        *(
            (text, units.EXPANSION, 18e-6)
            for text in ("18e-6 /K", "18 ppm/°C", "18 µm/(m·K)", "10 uin/in/°F")
        ),
        *((text, units.TOUGHNESS, 29) for text in ("29 MPa*m^0.5", "29 MPa√m")),
        ("26 ksi*in^0.5", units.TOUGHNESS, 28.569931),
    ],
)
def test_spellings(text, dimension, value):
    assert parse_quantity(text, dimension) == pytest.approx(value, rel=1e-7)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("40", "has no unit"),
        ("40 kg", "is not a length"),
        ("40 Mm", r"could be millimetres \(mm\) or megametres"),
        ("40 mi", "unknown unit"),
        ("2.1x105 mm", "unknown unit"),
        ("10 00 mm", "unknown unit"),
        ("1.5/2 in", "unknown unit"),
        ("1 3/2 in", "no fraction"),
        ("1/0 in", "no fraction"),
        ("1,000 mm", "comma"),
        ("0,5 mm", "comma"),
        ("nan mm", "does not start with a number"),
        ("1e999 mm", "out of range"),
    ],
)
def test_refusals(text, cause):
    with pytest.raises(ValueError, match=cause):
        parse_quantity(text, units.LENGTH)


@given(st.floats(1e-6, 1e6), st.sampled_from([("m", 1000), ("in", 25.4), ("um", 1e-3), ("ft", 304.8)]))
def test_any_length_reads_back(millimetres, unit):
    assert parse_quantity(f"{millimetres / unit[1]!r} {unit[0]}", units.LENGTH) == pytest.approx(
        millimetres, rel=1e-12
    )


@given(st.text("0123456789.eE+- mkgNs/^*²µ,x½()√", max_size=14))
def test_any_text_is_a_finite_number_or_a_value_error(text):
    with contextlib.suppress(ValueError):
        assert math.isfinite(parse_quantity(text, units.LENGTH))
