"""One study, spelt and saved in any of the ways that people do."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from flexfem.errors import InputError
from flexfem.families.catalogue import FAMILIES
from flexfem.study.load import load_study

TEMPLATE = """# Blätter für die Führung
family: {}
material: {}
geometry: {{length: {}, thickness: {}, depth: 12 mm, span: 35 mm}}
deviations: {{leaf_2.lean: {}}}
analyses:
  stroke: {{travel: 1 mm, load: [0, {}, 0]}}
sweep: {{depth: [{}, 12 mm]}}
"""
SPELLINGS = [
    ["parallelogram", "Parallelogram", "PARALLELOGRAM", '"parallelogram"'],
    ["ti-6al-4v", "Ti-6Al-4V", "TI_6AL_4V", "ti 6al 4v"],
    ["25.4 mm", "1 in", '1"', "1000 thou", "2.54cm", "1 inch", "25.4 MM", "1 IN"],
    ["0.5 mm", "0.5mm", "5e-1 mm", "500 µm", "500um", "500 micron", ".5 mm", "0.5\u00a0mm", "500 Microns"],
    ["0.1 deg", "0.1°", "360 arcsec", "6 arcmin", "0.1 DEG"],
    ["8.896443230521 N", "2 lbf"],
    ["6.5 mm", "6500 um"],
]
WITH_COMMAS = {2: "25,4 mm", 3: "0,5 mm", 4: "0,1 deg", 5: "8,9 N", 6: "6,5 mm"}


def cases_of(folder, words, encoding="utf-8", newline="\n"):
    """Return the cases, by name, of the template filled with those words and saved in that way."""
    path = folder / "étude 1.yaml"
    path.write_text(TEMPLATE.format(*words), encoding=encoding, newline=newline)
    return {name: member.case for name, member in load_study(path, FAMILIES).members.items()}


@given(
    st.tuples(*map(st.sampled_from, SPELLINGS)),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.sampled_from(["\n", "\r\n"]),
)
def test_every_spelling_gives_the_same_cases(tmp_path_factory, words, encoding, newline):
    folder = tmp_path_factory.getbasetemp()
    assert cases_of(folder, words, encoding, newline) == cases_of(
        folder, [spellings[0] for spellings in SPELLINGS]
    )


@given(st.sets(st.sampled_from(list(WITH_COMMAS)), min_size=1))
def test_a_decimal_comma_is_refused_by_name(tmp_path_factory, places):
    words = [
        WITH_COMMAS[place] if place in places else spellings[0] for place, spellings in enumerate(SPELLINGS)
    ]
    with pytest.raises(InputError, match="has a comma in a number"):
        cases_of(tmp_path_factory.getbasetemp(), words)
