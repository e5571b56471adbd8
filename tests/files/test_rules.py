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


@pytest.mark.parametrize("summary", ["stat,a,b\nmean,5,6\n", "stat,a,b,c,d\n" + "x,1,2,3,4\n" * 2])
def test_a_wider_summary_does_not_replace_the_data(summary):
    text = "a,b\n5.1,6.2\n4.8,6.9\n5.5,7.1\n5.0,6.4\n\n" + summary
    with pytest.raises(DataError, match="line 7 has"):
        heard(text)


def test_names_over_numbers_are_not_passed_over():
    frame, _ = heard("id,y\np1,1\np2,3\n\np3,lost\np4,2\np5,4\np6,5\np7,6\n")
    assert (list(frame), len(frame)) == (["id", "y"], 7)
    frame, said = heard("Device,Pump\nRate,12\nGain,3\n\nid,a,b\n" + "p,1,2\n" * 5)
    assert list(frame) == ["id", "a", "b"] and "passed over" in said
    settings = "Device,Pump\nUser,Ann\nRate,12\nGain,3\n\n"
    assert read(settings + "t,a,b,c,d\n" + "1,2,3,4,5\n" * 2).shape == (2, 5)


@pytest.mark.parametrize("head", ["# Name,Town", "Name:,Town"])
def test_a_full_comment_above_words_is_the_header(head):
    table = "Ann,Leeds\nBob,York\nCy,Hull\n"
    with pytest.warns(DataWarning, match="may be a comment"):
        assert list(read(f"{head}\n{table}")) == head.split(",")
    assert list(read('# by Di\n"a" "b" "c"\n"x" "y" "z"\n"u" "v" "w"\n')) == ["a", "b", "c"]
    assert list(read(f"# by Di, in May\nwho,town\n{table}")) == ["who", "town"]


def test_unquoted_row_names_count_up():
    assert read("weight\n70.5 kg\n81.2 kg\n66.0 kg\n").weight[0] == "70.5 kg"
    assert read("stay\n1 day\n3 days\n").stay[0] == "1 day"
    assert read("weight\n1 70.5\n2 81.2\n").weight.tolist() == [70.5, 81.2]


@pytest.mark.parametrize("above", ["# mice, batch two, Ann", "Exported:,today,"])
@pytest.mark.parametrize(
    "table",
    [
        "id,treated,y\np1,treated,1.5\np2,control,2.5\np3,treated,3.5\n",
        "Bus,Car,y\nBus,,1.5\n,Car,2.5\nBus,Car,3.5\n",
    ],
)
def test_words_over_numbers_outweigh_a_name_that_recurs(above, table):
    assert read(f"{above}\n{table}").equals(read(table))


def test_one_column_of_levels_below_a_blank_line():
    assert len(read("answer\n\nyes\nno\nno\nyes\nno\n").answer) == 5


@pytest.mark.parametrize("head", ["Yield,tonnes,2024\n\nregion,2019,2020,2021", ",A,,B\nday,1,2,1"])
def test_a_header_that_leaves_numbers_unnamed(head):
    with pytest.warns(DataWarning, match="it lacks some"):
        read(f"{head}\nN,1.5,2.5,3.1\nS,1.1,2.2,3.3\nE,1.7,2.1,3.9\n")


def test_commas_that_the_names_lack():
    frame, _ = heard("id;wert;notiz\n1;3,2;ok\n2;4,5\n3;5,1\n4;6,3;ok\n")
    assert frame.wert.tolist() == [3.2, 4.5, 5.1, 6.3]
    with pytest.warns(DataWarning, match="sep=','"):
        assert read("name\nSmith, John\nDoe, Jane\nLee, Ann\n").name[0] == "Smith, John"


@pytest.mark.parametrize(
    ("end", "n"),
    [
        ("Mean,3\nStd. Error,1.2", 3),
        ("Total,9\nPercent,100", 3),
        ("Mean,3\nSkewness,0", 5),
        ("Total (all sites),9", 4),
        ("\n,9", 4),
    ],
)
def test_closing_rows_are_not_kept_silently(end, n):
    frame, said = heard(f"site,y\na,1\nb,3\nc,5\n{end}\n")
    assert len(frame) == n and "keep_rows=True" in said
    assert len(read("test,y\na,1\nb,3\nc,5\nTotal protein,7\n")) == 4


def test_codes_in_mixed_case_and_words_in_capitals():
    with pytest.warns(DataWarning, match="'NA' in the column 'market'"):
        read("market,y\nEMEA,1\nNA,2\nLatAm,3\n")
    assert read("sex,y\nMALE,1\nNA,2\nMALE,3\n").sex.count() == 2
