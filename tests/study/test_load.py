import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import COMPOUND, LEAF, NOTCH, ROOT, STAGE, case_of, study_text, write_study

from flexfem.errors import InputError
from flexfem.families.catalogue import FAMILIES
from flexfem.study.load import load_study

BAD = [
    (
        study_text(geometry=LEAF.replace("thickness", "thicknes")),
        "3: geometry.thicknes: unknown key. Did you mean 'thickness'?",
    ),
    (study_text(geometry="length: 40 mm, depth: 12 mm"), "geometry.thickness: missing"),
    (
        study_text(geometry=LEAF.replace("40 mm", "40")),
        "geometry.length: '40' has no unit. Write a length as in '0.5 mm'",
    ),
    (study_text(geometry=LEAF.replace("40 mm", "40 N")), "geometry.length: '40 N' is not a length"),
    (study_text(geometry=LEAF.replace("40 mm", "-40 mm")), "geometry.length: must be positive"),
    (study_text(geometry=LEAF.replace("12 mm", "0")), "geometry.depth: must be positive"),
    (study_text(geometry=LEAF.replace("0.5", "0,5")), "geometry.thickness: '0,5 mm' has a comma"),
    (study_text(geometry=LEAF.replace("0.5 mm", "0.5 m")), "geometry.thickness: a leaf cannot be thicker"),
    (
        study_text(geometry=LEAF.replace("0.5 mm", "0.5 nm")),
        "geometry.thickness: 5e-07 mm is over 100,000 times smaller",
    ),
    (study_text(geometry=f"{LEAF}, length: 3 mm"), "geometry.length: given twice"),
    (study_text(geometry=f"{LEAF}, fillet: 21 mm"), "geometry.fillet: the fillets would overlap"),
    (study_text(geometry=f"{LEAF}, middle_length: 20 mm"), "geometry.middle_thickness: missing"),
    (
        study_text(geometry=f"{LEAF}, middle_length: 40 mm, middle_thickness: 2 mm"),
        "geometry.middle_length: must be less",
    ),
    (study_text("parallelogram", f"{LEAF}, span: 0.5 mm"), "geometry.span: the flexures would overlap"),
    (
        study_text("parallelogram", f"{LEAF}, span: 4 mm, fillet: 2 mm"),
        "geometry.span: the flexures would overlap",
    ),
    (
        study_text("double_parallelogram", COMPOUND.replace("80", "30")),
        "geometry.outer_span: the flexures would overlap",
    ),
    (study_text("double_parallelogram", f"{COMPOUND}, radius: 2 mm"), "geometry.arm_length: missing"),
    (study_text("double_parallelogram", f"{COMPOUND}, notch: elliptical"), "geometry.notch: is for notches"),
    (
        study_text("notch_parallelogram", f"{NOTCH}, length: 9 mm, span: 30 mm"),
        "geometry.length: the two notches would overlap",
    ),
    (study_text("notch_hinge", f"{NOTCH}, notch: elliptical"), "geometry.notch_length: missing"),
    (study_text("notch_hinge", f"{NOTCH}, width: 9 mm"), "geometry.width: must be at least"),
    (
        study_text("notch_hinge", NOTCH, "stroke: {travel: 1 mm}"),
        "analyses.stroke.travel: '1 mm' is not an angle",
    ),
    (study_text("paralelogram"), "family: unknown name 'paralelogram'. Did you mean 'parallelogram'?"),
    (study_text(material="cheese"), "material: the library has no 'cheese'"),
    (study_text(material="{E: 1 GPa, nu: 0.5, density: 1 g/cm^3}"), "material.nu: must be from 0 to 0.49"),
    (study_text(analyses=""), "analyses: no analysis is named"),
    (study_text(analyses="modal: {modes: 2.5}"), "analyses.modal.modes: must be a whole number"),
    (study_text(analyses="buckling: {force: [0, 0, 0]}"), "analyses.buckling.force: is zero"),
    (study_text(analyses="buckling: {force: [0,5 N, 0]}"), "analyses.buckling.force: '0,5 N' has a comma"),
    (study_text(analyses="buckling: {force: 1 N}"), "analyses.buckling.force: expected a direction"),
    (study_text(sweep="{thickness: [1 mm, -1 mm]}"), "6: sweep.thickness: must be positive"),
    (study_text(sweep="{thickness: [1 mm, 1000 um]}"), "sweep: gives the case 'thickness_1mm' twice"),
    (study_text(sweep="{span: [1 mm]}"), "sweep.span: not a parameter that can be swept"),
    (study_text(sweep="{thickness: []}"), "sweep.thickness: the list is empty"),
    (study_text(figures="{quantities: [f_1]}"), "figures.quantities: unknown name 'f_1'"),
    (study_text(sweep="{depth: [1 mm]}", variants="{a: {geometry: {depth: 2 mm}}}"), "depth: is swept too"),
    (study_text(variants="{a: {family: parallelogram}}"), "(In the variant 'a'.)"),
    (study_text(format="2"), "format: this flexfem reads format 1"),
    ("family: [leaf", "not valid YAML"),
    ("- leaf", "expected keys"),
    ("", "the file is empty"),
    ("a: &a [*a]", "nested more than"),
]


@pytest.mark.parametrize(("text", "message"), BAD, ids=[message for _, message in BAD])
def test_bad_input_names_the_file_the_key_and_the_cause(text, message, tmp_path):
    path = write_study(tmp_path, text)
    with pytest.raises(InputError) as error:
        load_study(path, FAMILIES)
    assert str(error.value).startswith(f"{path}:")
    assert message in str(error.value)
    assert "\n" not in str(error.value)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_from_windows_gives_the_same_case(encoding, tmp_path):
    text = study_text("Leaf", LEAF.replace("0.5 mm", "500 µm")).replace("\n", "\r\n")
    (tmp_path / "study.yaml").write_bytes(text.encode(encoding))
    assert load_study(tmp_path / "study.yaml", FAMILIES).members["nominal"].case == case_of(study_text())


def test_a_sweep_is_a_grid_over_each_variant(tmp_path):
    variants = "{one: {}, pair: {family: parallelogram, geometry: {span: 35 mm}}}"
    text = study_text(variants=variants, sweep="{thickness: [0.3 mm, 0.01 in], material: [Invar-36]}")
    members = load_study(write_study(tmp_path, text), FAMILIES).members
    assert list(members) == [
        f"{name}__thickness_{size}mm__material_invar-36" for name in ("one", "pair") for size in (0.3, 0.254)
    ]
    expected = study_text("parallelogram", STAGE.replace("0.5", "0.254"), material="invar-36")
    assert list(members.values())[-1].case == case_of(expected)


def test_a_variant_cannot_name_a_folder_outside_its_own(tmp_path):
    text = study_text(variants="{../up: {}, figures: {}, 'a/b': {}, a_b: {}, '': {}}")
    names = set(load_study(write_study(tmp_path, text), FAMILIES).members)
    assert len(names) == 5
    assert all(name.replace("_", "").isalnum() and name != "figures" for name in names)


@given(st.data())
def test_a_damaged_file_is_read_or_refused_but_never_crashes(tmp_path_factory, data):
    text = data.draw(st.sampled_from([path.read_text() for path in sorted(ROOT.glob("geometries/*.yaml"))]))
    start = data.draw(st.integers(text.index("\nmaterial"), len(text)))
    damaged = (
        text[:start]
        + data.draw(st.text("{}[]:,-0 \n&*x", max_size=3))
        + text[start + data.draw(st.integers(0, 12)) :]
    )
    path = write_study(tmp_path_factory.getbasetemp(), damaged)
    try:
        assert load_study(path, FAMILIES).members
    except InputError as error:
        assert str(error).startswith(f"{path}:")
