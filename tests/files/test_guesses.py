"""No guess changes a number or loses an observation without saying how to undo it."""

import re

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bootadj as ba
from bootadj import DataError, DataWarning
from tests.files.reading import heard, read
from tests.files.test_formats import workbook

BODY = "s2,a,0.7,3\ns3,b,0.9,4\ns4,a,1.2,5\ns5,b,1.4,8\n"
HEAD = "id,arm,lead,zinc\n"


def columns(sep, **cells):
    return pd.DataFrame(cells).to_csv(index=False, sep=sep)


@pytest.mark.parametrize(
    ("sep", "other", "written", "expected", "said"),
    [
        (",", ["1,2", "1", "2,3"], "41,250", 41250, "read as 41250. Name"),
        (",", ["1,2", "1", "2,3"], "41.250", 41.25, "^$"),
        ("\t", ["1,2", "1", "2,3"], "1.250", 1.25, "read as 1.250. Name"),
        (";", ["1.1", "1.2", "1.1"], "41.250", 41.25, "as 'other' has.*decimal="),
        (";", ["1,2", "2,3", "1,3"], "41.250", 41250, "read as 41250.*decimal="),
        ("\t", ["0,5", "1,5", "2,5"], "41.250", 41250, "as 'other' has.*decimal="),
        ("\t", ["0.5", "1.5", "2.5"], "41,250", 41250, "as 'other' has.*decimal="),
        (",", ["0,5", "1,5", "2,5"], "41,250", 41.25, "as 'other' has.*decimal="),
        (",", ["0,5", "1,5", "2,5"], "41.250", 41.25, "read as 41.250. Name"),
        (";", ["0,5", "1,5", "2,5"], "41,250", 41.25, "^$"),
        ("\t", ["0.5", "1.5", "2.5"], "41.250", 41.25, "^$"),
    ],
)
def test_what_one_column_does_to_another(sep, other, written, expected, said):
    frame, message = heard(columns(sep, other=other, y=written))
    assert frame.y.tolist() == [expected] * 3
    assert re.search(said, message)


@pytest.mark.slow
@settings(max_examples=200)
@given(
    st.sampled_from(",;\t|"),
    st.sampled_from(["41,250", "1.250"]),
    st.lists(st.sampled_from(["1", "1,2", "2,3", "0,5", "1.1", "7.125", "1,234.5"]), min_size=2),
)
def test_a_silent_reading_depends_on_the_separator_alone(sep, written, other):
    try:
        frame, message = heard(columns(sep, g="a", other=other, y=written))
    except DataError as error:
        assert "decimal=" in str(error)
        return
    mark = "," if sep == ";" else "."
    usual = float("".join("." if c == mark else c for c in written if c.isdigit() or c == mark))
    assert frame.y[0] == usual or re.search("'y'.*decimal=", message)


def test_lists_of_answers_stay_text():
    answers = [f"{a},{b}" for a in range(1, 6) for b in range(a + 1, 7)] + ["1", "4"]
    text = columns(",", q=answers, y=0.5)
    assert read(text).q.tolist() == answers
    assert read(columns(",", q=answers, y=1), decimal=",").q[0] == 1.2
    for sep, first in (("\t", "1,2"), (";", 1.2)):
        frame, message = heard(columns(sep, q=answers, y=1))
        assert (frame.q[0], "lists of answers" in message) == (first, True)
    assert read("dose;n\n1;4\n1,5;4\n2,5;4\n3,5;4\n").dose.tolist() == [1, 1.5, 2.5, 3.5]


@pytest.mark.parametrize("start", ["s1,a", "s1,c", "s1,", ","])
@pytest.mark.parametrize("mark", ["<0.5", "ND", "..", "n.d.", "BDL", "<LOD", "--?", "M", "spilt"])
def test_a_first_row_without_numbers_is_kept(start, mark):
    frame, message = heard(f"{HEAD}{start},{mark},{mark}\n{BODY}")
    assert (list(frame), len(frame), frame.lead[0]) == (HEAD.strip().split(","), 5, mark)
    assert "left out" not in message


def test_a_first_row_that_may_be_either_is_kept_and_named():
    text = f"{HEAD}sample,which arm,lead in blood,zinc in hair\n{BODY}"
    with pytest.warns(DataWarning, match=r"line 2 has words.*was kept. Give header=\[1, 2\]"):
        assert len(read(text)) == 5
    assert read(text, header=[1, 2]).zinc.tolist() == [3, 4, 5, 8]
    assert len(read(f"{HEAD}s1,c,-,-\n{BODY}")) == 5


def test_using_a_column_names_its_limit_of_detection():
    with pytest.raises(DataError, match=r"<0\.5"):
        ba.t_test("lead ~ arm", read(f"{HEAD}s1,a,<0.5,<1\n{BODY}"))


@pytest.mark.parametrize(
    "head", ["Name:,Group:,Score:", "Name:,Group,Score", "# id,arm,y", "id,,y", "id,arm,y\n"]
)
def test_a_first_row_does_not_become_the_names(head):
    frame = read(f"{head}\np1,a,absent\np2,a,3\np3,b,4\np4,b,5\n", na_values="absent")
    assert frame.iloc[:, 0].tolist() == ["p1", "p2", "p3", "p4"]


@pytest.mark.parametrize("first", ["s1,a,<0.5,3", "s1,c,ND,ND", "s1,a,NA,"])
def test_a_file_without_names_is_noticed(first):
    with pytest.warns(DataWarning, match="header=False"):
        read(f"{first}\n{BODY}")


@pytest.mark.parametrize(
    "text",
    [
        "sex,absent\nf,3\nm,4\n",
        "Who,Days,,\nid,sex,absent,lost\np,f,3,0\nq,m,4,1\n",
        '"absent"\n"1" 3\n"2" 4\n',
    ],
)
def test_names_that_look_like_a_title_or_a_mark(text):
    assert read(text).absent.tolist() == [3, 4]


@pytest.mark.parametrize("last", ["Mary Ann Lee,,,", ",lost to follow up,,", "van der Berg,,,"])
def test_a_last_row_with_only_a_name_is_kept(last):
    assert len(read(f"{HEAD}{BODY}{last}\n")) == 5


@pytest.mark.parametrize(
    "text",
    [
        *(
            f"{HEAD}{row}\n{BODY}"
            for row in (",,mg/L,µg/dl", ",,(per cent),[-]", "unit,,%,10^9/L", ",,-,-")
        ),
        *(f"{HEAD}{BODY}{row}\n" for row in ("Total,,4.2,20", "Mean,all,1.05,5", "Sum,x,4.2,20")),
        f"{HEAD}{BODY}Source: a simulation,,,\n",
        f"{HEAD}{BODY}\nMary Ann,,,\n",
        f"{HEAD}{BODY}All of these values were made up for a test,,,\n",
        HEAD + BODY.replace("s4", f"{HEAD}s4"),
    ],
)
def test_keep_rows_undoes_each_guess(text):
    with pytest.warns(DataWarning, match="left out. Give keep_rows=True"):
        assert read(text).zinc.tolist() == [3, 4, 5, 8]
    frame, message = heard(text, keep_rows=True)
    assert (len(frame), "left out" in message) == (5, False)


def test_a_level_called_average_is_kept():
    text = "rating,y\npoor,1\ngood,2\npoor,4\naverage,9\n"
    with pytest.warns(DataWarning, match="'average'.*was kept"):
        assert len(read(text)) == 4
    assert len(read(text, keep_rows=True)) == 4


@pytest.mark.parametrize(("word", "others"), [("null", "wt"), ("NULL", "het"), ("NA", "EU")])
def test_a_level_is_not_quietly_missing(word, others):
    text = f"g,y\n{word},1\n{others},\n{word},3\n"
    with pytest.warns(DataWarning, match=f"'{word}' in the column 'g'.*2 rows.*keep_na_words"):
        assert read(text).g.count() == 1
    kept = read(text, keep_na_words=False)
    assert (kept.g.tolist(), kept.y.count()) == ([word, others, word], 2)
    assert read(text, na_values=word).g.count() == 1
    assert read(f"g,y\na,{word}\nb,2\n").y.count() == 1


def test_without_na_words_only_the_users_marks_are_missing():
    frame = read("a,b\nNA,.\n1,2\n", keep_na_words=False, na_values=".")
    assert (frame.a.tolist(), frame.b.count()) == (["NA", "1"], 1)


QUALTRICS = [
    ["StartDate", "ResponseId", "Q1"],
    ["Start Date", "Response ID", "How many\nhours?"],
    ['{"ImportId":"startDate"}', '{"ImportId":"_recordId"}', '{"ImportId":"QID1"}'],
    *([f"2024-01-0{i}", f"R_{i}", i] for i in (2, 3, 5, 8)),
]
MONKEY = [
    ["id", "arm", "Use?", None, None, "age"],
    [None, "Response", "Bus", "Train", "Bike", "Open-Ended Response"],
    [101, "A", "Bus", None, "Bike", 34],
    [102, "B", None, "Train", None, 51],
    [103, "A", "Bus", None, None, 28],
]


@pytest.fixture(params=["text", "sheet"])
def saved(request):
    if request.param == "sheet":
        return lambda rows: workbook(data=rows)
    return lambda rows: pd.DataFrame(rows, dtype=object).to_csv(index=False, header=False)


def test_qualtrics(saved):
    frame, message = heard(saved(QUALTRICS))
    assert (list(frame), frame.Q1.mean(), message) == (QUALTRICS[0], 4.5, "")
    shorter, message = heard(saved(QUALTRICS[:2] + QUALTRICS[3:]))
    assert shorter.equals(frame) and "header=[1]" in message


def test_survey_monkey(saved):
    frame, message = heard(saved(MONKEY))
    assert list(frame) == ["id", "arm", "Use?_Bus", "Use?_Train", "Use?_Bike", "age"]
    assert frame.age.tolist() == [34, 51, 28] and "header=[1]" in message
    given, message = heard(saved(MONKEY), header=[1, 2])
    assert given.equals(frame) and not message
    assert len(heard(saved(MONKEY), header=[1])[0]) == 4


def test_headings_over_several_columns():
    with pytest.warns(DataWarning, match="lines 1 and 2"):
        frame = read("id,pre,,post,\n,a,b,a,b\np,1,2,3,4\nq,5,6,7,8\n")
    assert list(frame) == ["id", "pre_a", "pre_b", "post_a", "post_b"]


@pytest.mark.parametrize(
    "text",
    [
        "id,outcome\np1,Response\np2,None\np3,None\n",
        "bus,train,who\nBus,Train,p1\nBus,,p2\n,Train,p3\n",
    ],
)
def test_an_answer_like_a_heading_is_an_observation(text):
    assert len(read(text)) == 3


def test_the_lines_of_names_can_be_given():
    text = "A title\n\nid,y\nwho,how much\np,1\nq,2\n"
    assert read(text, header=[3, 4]).to_dict("list") == {"id": ["p", "q"], "y": [1, 2]}
    assert list(read(text, header=[4])) == ["who", "how much"]
    with pytest.warns(DataWarning, match="line 4, between"):
        assert len(read(text, header=[3, 5])) == 1
    with pytest.raises(DataError, match=r"line 2, on which no row starts.*1, 3, 4"):
        read(text, header=[2, 3])
    for keywords in ({"header": [0, 1]}, {"header": []}, {"header": [3], "skip": 3}):
        with pytest.raises(DataError, match="The first line is 1"):
            read(text, **keywords)


@pytest.mark.parametrize(
    ("sep", "cells"),
    [
        ("\t", ['"big" one', "small"]),
        ("\t", ['"open', "small"]),
        ("\t", ["first", '"', '"']),
        ("\t", ['"open', 'a 5"']),
        (",", ['"big" one', 'a 5" nail']),
        ("§", ["é", "a,b"]),
    ],
)
def test_a_bare_quotation_mark_is_text(sep, cells):
    text = f"note{sep}y\n" + "".join(f"{cell}{sep}{i}\n" for i, cell in enumerate(cells))
    frame = read(text, sep=sep if sep == "§" else None)
    assert frame.to_dict("list") == {"note": cells, "y": list(range(len(cells)))}


@pytest.mark.slow
@pytest.mark.parametrize("sep", ",;\t")
def test_a_long_cell(sep):
    essay = "so, and; so\n" * 200_000 + "on"
    cells = {"essay": [essay, "no"], "y": [1, 2]}
    for order in (cells, dict(reversed(cells.items()))):
        assert read(columns(sep, **order)).to_dict("list") == cells


@pytest.mark.parametrize(
    ("good", "bad"), [("2024-01-31", "0000-00-00"), ("31/01/2024", "31/02/2024")]
)
def test_an_impossible_date_is_named(good, bad):
    text = columns(",", y=[1, 2, 3], day=[good, bad, good])
    with pytest.warns(DataWarning, match=f"'{bad}' among its dates.*na_values="):
        assert read(text).day[1] == bad
    assert read(text, na_values=bad).day.dt.day.dropna().tolist() == [31, 31]


@pytest.mark.parametrize("choices", [("Bus", "Train"), ("0", "1-2")])
def test_choices_under_a_question_are_no_respondent(choices):
    a, b = choices
    text = f"Respondent ID,Use,\n,{a},{b}\n11,{a},\n12,,{b}\n13,{a},{b}\n"
    with pytest.warns(DataWarning, match="lines 1 and 2 were both"):
        frame = read(text)
    assert (list(frame), len(frame)) == (["Respondent ID", f"Use_{a}", f"Use_{b}"], 3)
    assert len(read("Respondent ID,Use\n,Bus\n11,Bus\n12,Train\n")) == 3


def test_a_long_name_is_no_note():
    assert len(read(f"{HEAD}{BODY}Maria de la Cruz Lopez,,,\n")) == 5


def test_statistics_below_a_mean_go_with_it():
    spread = "SD,,0.31,2.2\nn,,4,4\n"
    frame, message = heard(f"{HEAD}{BODY}Mean,,1.05,5\n{spread}")
    assert (len(frame), message.count("left out")) == (4, 3)
    frame, message = heard(f"{HEAD}{BODY}Mean,,9,9\n{spread}")
    assert (len(frame), "'Mean' (line 6) was kept" in message) == (7, True)
    assert len(read(f"{HEAD}{BODY}{spread}")) == 6


@pytest.mark.parametrize("odd", ["2,1", "1,99", "0"])
def test_answers_out_of_order_or_with_other_codes_prove_nothing(odd):
    answers = ["1,2", "3", odd]
    frame, message = heard(columns(",", q=answers, income="41,250"))
    assert frame.income[0] == 41250
    assert re.search("'q' could be lists of answers.*as_text=", message)
    assert read(columns(",", q=answers, y="0,25")).q[0] == 1.2
