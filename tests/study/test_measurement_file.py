"""However a table of measurements is saved, it gives the same numbers or a message."""

import math

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from flexfem.errors import InputError
from flexfem.saved import FileSnapshot, decode
from flexfem.schema.units import FORCE
from flexfem.study.measurement_file import read_measurements


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    """Return a function that reads measurements from a text, as if it were saved in that encoding."""
    path = tmp_path_factory.mktemp("measurements") / "m.csv"

    def read(text, encoding="utf-8", **options):
        return read_measurements(FileSnapshot(path, text.encode(encoding)), **options)

    return read


@pytest.mark.parametrize(
    "text",
    [
        "travel [mm],y [µm]\n0.5,2\n-1,\n0.5,3",
        "TRAVEL [MM]\tY [UM]\n-\t-\n0.5\t2\n-1\t\n0.5\t3",
        'sep=;\n"Stage" 3\n\n"Travel\n(mm)";Y / um;;\n0,5;2;;\n;;;\n−1;#N/A;;\n5E-1;3;;\n',
        'travel,y\nmm,[nm]\n"0,5","2000"\n-1,\ntravel,y\nmm,[nm]\n"0,5",3000\n',
        "# travel [mm]   y / um\n 0.5  2\n# back\n-1 nan\n0.5 3\n",
        "travel and y of stage 3\ntravel, y\n,travel [mm],y [um],note\n0,0.5,2,a\n1,-1,,b\n2,0.5,3,\n",
    ],
)
def test_forms_of_one_table(read, text):
    measured = read(text)
    assert (measured.travel.tolist(), measured.travel_unit) == ([0.5, -1, 0.5], "mm")
    assert measured.values["y"] == approx([0.002, math.nan, 0.003], nan_ok=True)


@pytest.mark.parametrize("separator", [";", "  "])
def test_a_machines_own_headings(read, separator):
    text = "Table angle (deg);X (in);Probe 2 (thou);Load (lbf)\n90;7;1;2\n".replace(";", separator)
    columns = {"travel": "table angle", "z": "Probe 2 (thou)", "drive": "Load"}
    measured = read(text, columns=columns, others={"drive": FORCE})
    assert (measured.travel[0], measured.travel_unit) == (approx(math.pi / 2), "rad")
    assert {name: value[0] for name, value in measured.values.items()} == approx(
        {"z": 0.0254, "drive": 8.896443}
    )
    assert measured.ignored == ("X (in)",)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("PK\3\4\0\0", "not a text file"),
        ("1,2\n3,4", "no header with a column 'travel'"),
        ("travel [mm],y [um]\n", ":1: there are no values"),
        ("title\ntravel [mm],y\n1,2", ":2: column 'y': no unit"),
        ("travel [mm],ry [um]\n1,2", "'um' is not a unit of an angle"),
        ("travel [mm],y [um]\nmm,nm\n1,2", "another unit, 'nm'"),
        ("travel [mm],y [um],Y [nm]\n1,2,3", "columns 2 ('y [um]') and 3 ('Y [nm]') could each be y"),
        ("x [mm],y [um]\n1,2", "the column 'travel' is missing"),
        ("travel [mm],sag [um]\n1,2", "no column is one of x, y, z"),
        ("travel [mm];y [um]\n1;1,234", ":2: column 'y [um]': '1,234' could be 1.234 or 1234"),
        ("travel [mm];y [um]\n1;1.234", "could be 1.234 or 1234"),
        ("travel [mm];y [um]\n0.5;1,234\n1.5;2", ":2: column 'y [um]': '1,234' has another mark"),
        ("travel [mm];y [um]\n1;1.234,5", "not a plain number"),
        ("travel [mm],y [um]\n1,2\nmean,2", ":3: column 'travel [mm]': 'mean' is not a plain number"),
        ("travel [mm],y [um]\n1,1e999", "out of range"),
        ("travel [mm],y [um]\n0,5,2", ":2: expected 2 cells, but the row has 3"),
        ("travel [mm],y [um],z [um]\n0,1,2\n0,5,2,", ":3: expected 3 cells, but the row has 4"),
        ("travel y z\nmm um um\n1 2 3\n\n2 3", ":5: expected 3 cells, but the row has 2"),
        ("travel [mm],y [um]\n1,2\n,3", ":3: column 'travel [mm]': no value"),
        ("travel [mm],y [um]\n1,", "column 'y [um]': no values"),
        ('travel [mm],y [um],note\n1,2,"a\n2,3,b', ":2: a quotation mark is not closed"),
        ("travel [mm],y [um]\n1,2\ntravel [mm],y [nm]\n1,2", ":3: column 'travel [mm]'"),
        ("travle [mm],y [um]\n1,2\ntravel [mm],y [um]\n1,2", ":2: a row of values above the header"),
    ],
)
def test_refusals_name_the_line_and_the_cause(read, text, message):
    with pytest.raises(InputError) as caught:
        read(text)
    assert message in str(caught.value)


@settings(derandomize=True, max_examples=150, deadline=None, database=None)
@given(
    table=st.lists(st.tuples(*[st.integers(-3_000_000, 3_000_000)] * 3), min_size=1, max_size=4),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    newline=st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    separator=st.sampled_from([",", ", ", ";", "\t", "   "]),
    mark=st.sampled_from(".,"),
    quote=st.sampled_from(["", '"']),
    heading=st.sampled_from(["{} [{}]", "{}({})", "{} / {}", "{}"]),
    title=st.sampled_from(["", "Stage 3, 20.5 °C; run 2", "y against travel", "Date;2024-01-02"]),
)
def test_any_saved_form_gives_the_same_numbers(
    read, table, encoding, newline, separator, mark, quote, heading, title
):
    names = ["travel", "y", "rz"]
    units = ["mm", "µm", "µrad"]
    rows = [list(map(heading.format, names, units)), *[units] * (heading == "{}")]
    rows += [[f"{number / 1000:.3f}".replace(".", mark) for number in row] for row in table]
    lines = [title, *(separator.join(quote + cell + quote for cell in row) for row in rows)]
    split_numbers = mark in separator and not quote
    is_plain = mark == "." and "," in separator
    like_thousands = all(1000 <= abs(number) < 1_000_000 for row in table for number in row)
    if split_numbers or (like_thousands and not is_plain):
        with pytest.raises(InputError, match=r"m\.csv:\d+: "):
            read(newline.join(lines), encoding)
    else:
        measured = read(newline.join(lines), encoding)
        numbers = np.column_stack([measured.travel, measured.values["y"], measured.values["rz"]])
        assert numbers == approx(np.array(table) * [1e-3, 1e-6, 1e-9], rel=1e-12, abs=0)


VALUES = "0.5,2\n-1,3\n"


@pytest.mark.parametrize(
    ("text", "notes"),
    [
        *((f"{header}\n{VALUES}", ()) for header in (
            '"travel, mm","rz, µrad"', "travel in mm,rz in µm/m", "travel mm,rz urad", "travel_mm,rz_urad",
            "travel [mm],rz [µm/m]", "travel [mm],rz [urad]\n#forward", "travel [mm],rz [urad]\nNaN,NaN",
        )),
        (f"travel [mm],rz [urad]\n{VALUES}\nEnd of data\n", ("5 ('End of data')",)),
        (
            "travel [mm],rz [urad]\nRun 1,\n0.5,2\n\nRun 2\ntravel [mm],rz [urad]\n-1,3",
            ("2 ('Run 1')", "5 ('Run 2')"),
        ),
    ],
)  # fmt: skip
def test_units_in_any_place_and_lines_of_text(read, text, notes):
    measured = read(text)
    assert (measured.travel.tolist(), measured.values["rz"].tolist(), measured.notes) == (
        [0.5, -1],
        approx([2e-6, 3e-6]),
        notes,
    )


def test_a_spreadsheets_error_is_no_comment(read):
    with pytest.raises(InputError, match="'#DIV/0!' is not a plain number"):
        read("travel [mm],y [um]\n1,2\n#DIV/0!,3")


def test_a_workbook_is_read_from_the_sheet_that_has_the_table(tmp_path):
    def saved(*names):
        workbook = openpyxl.Workbook()
        workbook.active.append(["Stage 3", "notes"])
        for number, name in enumerate(names, 1):
            sheet = workbook.create_sheet(name)
            for row in (
                ["Stage 3"],
                [],
                [None, "Travel (mm)", "y (µm)"],
                [None, 1.234, number],
                [None, 2.345, None],
            ):
                sheet.append(row)
            sheet.merge_cells("C4:C5")  # its value counts once, and does not fill the cell below
        workbook.save(tmp_path / "m.xlsx")
        return FileSnapshot.read(tmp_path / "m.xlsx", 10**6)

    measured = read_measurements(saved("run 1"))
    assert (measured.travel, measured.values["y"]) == (
        approx([1.234, 2.345]),
        approx([0.001, math.nan], nan_ok=True),
    )
    with pytest.raises(InputError, match="the sheets run 1, run 2 each have a table\\. Give 'sheet'"):
        read_measurements(saved("run 1", "run 2"))
    assert read_measurements(saved("run 1", "run 2"), sheet="Run 2").values["y"][0] == 0.002
    with pytest.raises(InputError, match=r"m\.xlsx: not a workbook"):
        read_measurements(FileSnapshot(tmp_path / "m.xlsx", b"travel,y"))


@given(
    st.text("abc 1,\n−µ±°²é薄Ж", min_size=1).filter(lambda text: not text.isascii()),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252", "cp1251", "gbk", "cp932"]),
)
def test_a_text_comes_back_from_its_bytes_however_short_it_is(text, encoding):
    data = text.encode(encoding, errors="replace")
    is_also_utf_8 = data.decode("utf-8", errors="ignore").encode() == data
    if encoding.startswith("utf") or not is_also_utf_8:
        assert decode(data, "cp1252" if encoding.startswith("utf") else encoding) == data.decode(encoding)


@given(st.binary())
def test_any_bytes_are_some_text(data):
    assert len(decode(data)) <= len(data)


@pytest.mark.parametrize(
    "heading", ["u(Pitch)", "u_rz", "Pitch uncertainty", "Pitch std. dev.", "σ Pitch", "±", "SD", "pitch_err"]
)
def test_uncertainties_are_known_by_their_headings(read, heading):
    text = f"travel [mm],Pitch [mrad],{heading} [urad],Yaw [mrad]\n0,1,2,5\n1,,,6\n2,3,4,7"
    measured = read(text, columns={"rz": "Pitch", "ry": "Yaw"})
    assert list(measured.uncertainties) == ["rz"]
    assert measured.uncertainties["rz"] == approx([2e-6, math.nan, 4e-6], nan_ok=True)
    assert not measured.ignored


def test_named_columns_give_the_direction_and_an_uncertainty_in_per_cent(read):
    text = "travel [mm],Way,y [mm],dy [%]\n0,Back,-2,10\n,,,\n1,+,4,5\n2,-1,1,1"
    measured = read(text, columns={"direction": "Way", "y_uncertainty": "dy"})
    assert measured.directions.tolist() == [-1, 1, -1]
    assert measured.uncertainties["y"] == approx([0.2, 0.2, 0.01])


@pytest.mark.parametrize(
    ("heading", "cell", "key", "cause"),
    [
        ("direction", "north", "direction", "'north' is neither"),
        ("y error [um]", "-1", "y_uncertainty", "an uncertainty above zero"),
        ("y std", "1", "y_uncertainty", "no unit"),
    ],
)
def test_a_further_column_that_is_unfit_is_refused_if_named_and_else_reported(
    read, heading, cell, key, cause
):
    text = f"travel [mm],y [um],{heading}\n0,1,{cell}\n1,2,{cell}"
    (ignored,) = read(text).ignored
    assert ignored.startswith(heading)
    assert cause in ignored
    with pytest.raises(InputError, match=rf"m.csv:\d: column .*{cause}"):
        read(text, columns={key: heading})


@pytest.mark.parametrize(
    ("key", "message"), [("direction", "needs one column 'Way'"), ("z_uncertainty", "no column is read as z")]
)
def test_a_named_further_column_must_be_there(read, key, message):
    with pytest.raises(InputError, match=message):
        read("travel [mm],y [um]\n0,1\n1,2", columns={key: "Way"})
