"""The manual's four rules: the separator, the header, the rows and the values."""

import pytest

from bootadj import DataError, DataWarning
from tests.files.reading import heard, read

TRIAL = "arm,pain\nsham,6\nlaser,3\nsham,5\nlaser,2\n"


@pytest.mark.parametrize(
    "text",
    [
        "".join(f"# gain; channel {i}; on\n" for i in range(300)) + TRIAL,
        TRIAL.replace(",", ",\t"),
        TRIAL.replace(",", ',\t"').replace("\n", '"\n'),
        TRIAL.replace("3\n", "3,,,\n").replace("5\n", "5,\n"),
        "# one line of several words\n" + TRIAL.replace(",", " "),
        "A title with five words\n" + TRIAL.replace(",", " "),
        "Pain; by arm\n\n" + TRIAL,
    ],
    ids=range(7),
)
def test_the_separator_is_the_bodys(text):
    assert read(text).equals(read(TRIAL))


def test_spaces():
    assert read("t mass\n1 0,25\n2 11,5\n").mass.tolist() == [0.25, 11.5]
    assert read('site arm\n"St Ives, Kent" a\nYork b\n').site[0] == "St Ives, Kent"
    assert read('"hue"\n"1" "blue"\n"2" "green"\n').hue.tolist() == ["blue", "green"]
    assert read("when\n2001 Q1\n2001 Q2\n").when.tolist() == ["2001 Q1", "2001 Q2"]
    assert read("Name:\nAnn\nBo\n").shape == (2, 1)
    assert read("name\nAnn Lee\nBo Wu\n").shape == (2, 1)
    words = "eyes hair\nblue fair\nbrown dark\n"
    with pytest.warns(DataWarning, match="sep=' '"):
        assert read(words).shape == (2, 1)
    assert (read(words, sep=" ").shape, read(words, sep="|").shape) == ((2, 2), (2, 1))


def test_an_empty_last_cell_that_may_hide_a_slip():
    with pytest.warns(DataWarning, match=r"1 row \(line 3\).*no value holds ','"):
        read("who,age,remark\nAnn,31,\nLee, Bo,45,\nCy,52,late\n")
    with pytest.raises(DataError, match="line 203 has 3 values"):
        read("a,b\n1,2,\n" + "3,4\n" * 200 + "5,6,7\n")


@pytest.mark.parametrize(
    "block", ["Device,Pump\n", "Device,Pump\nRate,12\n", "Mode,auto\n" * 5], ids=range(3)
)
def test_a_block_above_a_blank_line_is_passed_over(block):
    with pytest.warns(DataWarning, match="lines above it were passed over"):
        assert read(f"{block}\n{TRIAL}").equals(read(TRIAL))
    assert len(read(f"{block}\n{TRIAL}", header=[block.count("\n") + 2])) == 4


def test_a_blank_line_among_words():
    table = "who,town\nAnn,Rome\nBo,Oslo\nCy,Lima\n"
    frame, said = heard(f"Printed,12 May\n\n{table}")
    assert frame.equals(read(table)) and "passed over" in said
    levels = "arm,healed\n" + "sham,no\nlaser,yes\n" * 2
    assert heard(f"Healing, by arm\n\n{levels}")[0].equals(read(levels))
    frame, said = heard(table.replace("\nBo", "\n\nBo"))
    assert frame.equals(read(table)) and "line 4, below a blank one" in said


@pytest.mark.parametrize("gap", ["\nsham,6", "\nlaser,3", "\nsham,5"])
def test_a_blank_line_among_observations_is_nothing(gap):
    assert read(TRIAL.replace(gap, f"\n{gap}")).equals(read(TRIAL))


def test_a_word_for_no_number_under_a_blank_line():
    text = "id,y\np1,3\n\np2,absent\np3,4\np4,absent\np5,6\np6,7\np7,8\n"
    assert read(text, na_values="absent").shape == (7, 2)


def test_a_summary_under_a_blank_line_is_not_the_table():
    frame, said = heard(TRIAL + "sham,4\n" * 9 + "\nstatistic,value\nrange,4\nmode,4\n")
    assert list(frame) == ["arm", "pain"] and "below a blank one" in said


@pytest.mark.parametrize("first", ["sham,lost,x,y,z", "laser,7,1,1,"])
def test_an_observation_does_not_replace_names_with_gaps(first):
    frame, said = heard(f"arm,pain,,,\n{first}\nsham,5,1,2,3\nlaser,2,3,2,1\n")
    assert (list(frame)[:2], len(frame), "lacks some" in said) == (["arm", "pain"], 3, True)


@pytest.mark.parametrize("last", ["The nurses were all very kind to me.", "Overall: good"])
def test_a_last_answer_is_kept_and_named(last):
    text = f"remark,stars\nQuick,5\nNoisy,2\nClean,4\n{last},\n"
    with pytest.warns(DataWarning, match=r"\(line 5\) was kept"):
        assert read(text).remark[3] == last
    assert len(read(text, keep_rows=True)) == 4
    with pytest.warns(DataWarning, match="a note below the table"):
        assert len(read(text.replace(f"{last},", f"\n{last},"))) == 3


def test_na_among_codes():
    with pytest.warns(DataWarning, match="'NA' in the column 'market'"):
        read("market,y\nASIA,1\nNA,2\nMENA,3\n")
    for others in (("YES", "NO"), ("M", "F"), ("low", "high")):
        assert read("g,y\n{},1\nNA,2\n{},3\n".format(*others)).g.count() == 2


@pytest.mark.parametrize("other", ["", "7", "-9007199254740993"])
@pytest.mark.parametrize("code", ["9007199254740993", "-8123456789012345679", "1" * 30])
def test_a_long_whole_number_keeps_its_digits(code, other):
    assert read(f"key,y\n{code},1\n{other},2\n").key[0] == code


def test_a_large_round_number_is_a_number():
    assert read(f"debt,y\n{123 * 10**22},1\n5,2\n").debt.tolist() == [1.23e24, 5]


def test_percentages_are_numbers_unless_they_name_groups():
    with pytest.warns(DataWarning, match="'3.5%' was read as 3.5"):
        assert read("g,rate\na,3.5%\nb,40%\n").rate.tolist() == [3.5, 40]
    assert read("saline,y\n" + "5%,1\n10%,2\n" * 2).saline[0] == "5%"
