"""Files that lie just on the other side of one of the reader's rules."""

import io

import pytest

import bootadj as ba

ROWS = "".join(f"{i},{'ab'[i % 2]},{1.5 * i}\n" for i in range(1, 9))


def read(text):
    return ba.read_table(io.BytesIO(text.encode()))


@pytest.mark.parametrize("first", ["Parameter,Value,Unit", "Mode,Absorbance"])
def test_settings_as_wide_as_the_table_are_passed_over(first):
    with pytest.warns(ba.DataWarning, match="passed over"):
        table = read(f"{first}\nGain,50,dB\nWavelength,600,nm\n\nid,group,x\n{ROWS}")
    assert (list(table), len(table)) == (["id", "group", "x"], 8)


def test_labels_and_numbers_under_one_name_are_doubted_and_the_remedy_works():
    text = "x\nAnn 1.5\nBob 2.5\nCy 0.5\n"
    with pytest.warns(ba.DataWarning, match="row names"):
        read(text)
    assert ba.read_table(io.BytesIO(text.encode()), sep=" ").x.tolist() == [1.5, 2.5, 0.5]


def test_levels_after_a_comma_and_a_space_are_a_column():
    assert list(read("Survey\nname, sex\nAnn, f\nBob, m\nCy, m\n")) == ["name", "sex"]


def test_a_constant_column_does_not_make_a_row_a_mean():
    assert len(read("food,kcal,serving\nrye,220,100\noat,380,100\nAverage bread,250,100\n")) == 3
