import numpy as np
import openpyxl
import pytest

from rtwec.errors import InputError
from rtwec.files.table import read_table

SAVED = {
    "clean": "omega_rad_s,added_mass_kg\n0.5,1234.5\n1,-2\n",
    "semicolons": "Omega (rad/s);Added Mass (kg)\n0,5;1234,5\n1;-2\n",
    "grouped": "omega rad/s;addedMass kg\n0,5;1.234,5\n1;−2\n;\n",
    "tabs": "omega [rad/s]\tadded mass [kg]\n0,5\t1\u00a0234,5\n1\t-2\n",
    "aligned tabs": "omega_rad_s\tadded_mass_kg\n0.5\t\t1234.5\n1.00000000\t-2\n",
    "blanks": "Run 12 of 2020\n omega (rad/s)  added_mass (kg)\n 5D-1  1234.5\n\n 1  -2 # doubtful\n",
    "blanks, decimal commas": "omega(rad/s) added_mass(kg)\n0,5 1234,5\n1,0 -2,0\n",
    "commented": "# made 2020-01-01\n# omega_rad_s, added_mass_kg\n0.5, 1234.5\n# gap\n1, -2\n",
    "titles": "Buoy report,\nDepth,50\n,\nOMEGA,ADDED MASS,\nrad/s,kg,\n0.5,1234.5,\n1,-2,\nTotal,1232.5\n",
    "quoted": 'sep=,\n"omega, rad/s","added mass, kg","note"\n"0.5","1,234.5","a, b"\n"1","-2",""\n',
    "reordered": ",added_mass_kg,omega_rad_s\n0,1234.5,0.5\n1,-2,1\n",
}


def table(tmp_path, text):
    (tmp_path / "a.csv").write_text(text, encoding="utf-8")
    return read_table(tmp_path / "a.csv")


def assert_is_the_clean_table(read):
    omega, mass = read.require("omega"), read.require("added mass")
    assert (omega.unit, mass.unit) == ("rad_s", "kg")
    assert read.numbers(omega).tolist() == [0.5, 1]
    assert read.numbers(mass).tolist() == [1234.5, -2]


@pytest.mark.parametrize("style", SAVED)
def test_every_way_of_saving_gives_the_same_table(tmp_path, style):
    assert_is_the_clean_table(table(tmp_path, SAVED[style]))


def test_workbook_with_notes_first_and_the_table_set_in(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me"])
    sheet = book.create_sheet()
    for row in [[], [None, "Omega (rad/s)", "Added mass (kg)"], [None, 0.5, 1234.5], [None, "1", -2]]:
        sheet.append(row)
    book.save(tmp_path / "a.xlsx")
    assert_is_the_clean_table(read_table(tmp_path / "a.xlsx"))


def test_no_headings(tmp_path):
    read = table(tmp_path, "0 : -0\n0.5 : 1e-3\n")
    assert not read.has_header
    assert read.numbers(read.columns[1]).tolist() == [0, 1e-3]


def test_missing_values_only_when_allowed(tmp_path):
    read = table(tmp_path, "a,b\n1,\n2,n/a\n3,NaN\n4,5\n")
    assert np.isnan(read.numbers(read.require("b"), missing=True)).tolist() == [True, True, True, False]
    with pytest.raises(InputError, match="line 2: 'b' is empty"):
        read.numbers(read.require("b"))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a,b\n1,about 2\n3,4\n5,6\n", "line 2: 'b' is 'about 2'"),
        ("a,b\n1,2\n3,inf\n", "line 3: 'b' is 'inf'"),
        ("a,b\n1,2\n3,4,5\n6,7\n", "line 3: 3 cells"),
        ("a b\n1 2\n3\n6 7\n", "line 3: 1 cells"),
        ("a,b\n0,5,1,5\n1,0,2,5\n", "line 2: 4 cells"),
        ("a;b\n0,5;1.234\n1;2,5\n", "decimals or for thousands"),
        ("a,b\n", "no rows of numbers"),
        ("a,c\n1,2\n", "no column 'b'; its columns are 'a', 'c'"),
        ("b,B\n1,2\n", "more than one column"),
    ],
)
def test_faults_are_named(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read = table(tmp_path, text)
        read.numbers(read.require("b"))
