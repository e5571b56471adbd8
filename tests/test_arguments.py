import numpy as np
import pytest

from bootadj import BootadjError, DataError, arguments


@arguments.entry_point
def analyse(n_resamples=1, equal_var=True):
    return n_resamples, equal_var


@pytest.mark.parametrize(
    ("keyword", "advice"),
    [
        ("R", "n_resamples="),
        ("var.equal", "equal_var="),
        ("conf_level", "conf_int"),
        ("n_resample", "Did you mean 'n_resamples'"),
        ("zzz", "Its arguments are"),
    ],
)
def test_an_unknown_keyword_gets_our_spelling(keyword, advice):
    with pytest.raises(TypeError, match=advice) as caught:
        analyse(**{keyword: 1})
    assert isinstance(caught.value, BootadjError)


@pytest.mark.parametrize(
    "value", [np.nan, np.inf, -np.inf, 10**400, True, "1", None, [1]], ids=type
)
def test_only_finite_numbers_pass(value):
    with pytest.raises(DataError, match="mu must be a finite number"):
        arguments.check_number("mu", value)


def test_ends_and_counts():
    assert arguments.check_number("rho", np.int8(1), 0, 1) == 1
    assert arguments.check_count("n", 1e4) == 10_000
    assert arguments.check_alternative("two.sided") == "two-sided"
    with pytest.raises(DataError, match=r"alpha=0\.05"):
        arguments.check_alpha(1)
    with pytest.raises(DataError, match="whole number"):
        arguments.check_count("n", 2.5)
    with pytest.raises(DataError, match="True or False"):
        arguments.check_flag("paired", "no")
    with pytest.raises(DataError, match="Did you mean 'percentile'"):
        arguments.check_choice("method", "perc", ["basic", "percentile"])
