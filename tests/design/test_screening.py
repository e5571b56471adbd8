import pandas as pd
import pytest

from bootadj import DataError, DataWarning
from bootadj.design.models.frame import read_model
from tests.design.samples import matrix

NUMBERS = [i + 0.5 for i in range(30)]


def frame(values):
    return pd.DataFrame({"y": range(len(values)), "v": values})


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ([*NUMBERS, "refused"], "except for 'refused'"),
        ([*map(str, NUMBERS), "<0.1"], "except for '<0.1'"),
        ([f"{i},5" for i in range(30)], "stored as text"),
        ([f"${i}" for i in range(30)], "stored as text"),
        ([f"{i}%" for i in range(30)], "stored as text"),
        (["Male", "male", "female"], "'Male', 'male'"),
        (["male", "male ", "female"], "'male', 'male '"),
        (["café", "cafe\u0301", "bar"], "differ only"),
        ([1, "1", "two"], "differ only"),
    ],
)
def test_a_misread_is_refused_and_warned_of_in_a_declared_factor(values, message):
    with pytest.raises(DataError, match=message):
        matrix("v", frame(values))
    with pytest.raises(DataError, match=message):
        read_model("y ~ v", frame(values)).grouping()
    with pytest.warns(DataWarning, match=message):
        matrix("v", frame(pd.Categorical(values)))


@pytest.mark.parametrize("terms", ["C(v)", "factor(v)", "I(v == 'male')", "I(v %in% c('male'))"])
def test_spellings_are_noticed_inside_expressions(terms):
    with pytest.warns(DataWarning, match="'Male', 'male'"):
        matrix(terms, frame(["Male", "male", "female"]))


def test_the_advised_fix_works():
    data = frame(["Male", "male ", "male", "female"])
    assert list(matrix("tolower(trimws(v))", data).values[:, 1]) == [1, 1, 1, 0]


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (["1", "2", "3", "4", "refused"], "except for 'refused'"),
        (["a", "b", " "], "counts as a level"),
        (["a", "b", "nan"], "counts as a level"),
        ([f"{i}/01/2024" for i in range(1, 13)], "dates stored as text"),
    ],
)
def test_a_doubtful_column_warns(values, message):
    with pytest.warns(DataWarning, match=message):
        matrix("v", frame(values))


@pytest.mark.parametrize(
    ("terms", "values"),
    [
        ("v", ["0", "1", "2", "3+"]),
        ("v", ["None", "Low", "High"]),
        ("v", [f"site {i}" for i in range(30)]),
        ("factor(v)", [*map(str, NUMBERS), "other"]),
    ],
)
def test_real_factors_pass_in_silence(terms, values):
    assert len(matrix(terms, frame(values)).names) == len(values)


def test_identifiers_may_be_any_text():
    model = read_model("y ~ 1", frame([*map(str, range(30)), "x"]), options={"cluster": "v"})
    assert len(model.option("cluster").grouping(identifiers=True).levels) == 31


def test_a_stray_word_in_the_response_is_named():
    with pytest.raises(DataError, match="holds 'refused'"):
        read_model("v ~ y", frame([*NUMBERS, "refused"])).response().numbers()
