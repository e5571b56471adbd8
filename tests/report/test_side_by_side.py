"""Results side by side."""

import numpy as np
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

import bootadj as ba
from bootadj.errors import Diagnostic
from bootadj.report.summary import number, p_value

D = ba.datasets.load("spector")
OURS = ba.boot_lm("GPA ~ TUCE + PSI", D, n_resamples=199, rng=1)
THEIRS = sm.OLS(D.GPA, sm.add_constant(D[["TUCE"]])).fit()


def rows(**options):
    return ba.table({"a": OURS, "b": THEIRS}, **options).tables[0].rows


def test_terms_are_matched_by_name():
    assert [row[0] for row in rows()] == ["Intercept", "", "TUCE", "", "PSI", "", "Rows"]
    assert rows()[0][1:] == (number(OURS.params.iloc[0], 3), number(THEIRS.params.iloc[0], 3))
    assert rows()[4][2] == ""
    assert rows()[-1] == ("Rows", "32", "32")


def test_each_option_reaches_the_cells():
    lower, upper = (number(v, 5) for v in np.exp(THEIRS.conf_int(0.2).loc["TUCE"]))
    found = rows(terms={"TUCE": "Score"}, alpha=0.2, digits=5, exponentiate=True)
    assert (found[0][0], found[1][2]) == ("Score", f"({lower}, {upper})")
    assert rows(show="std_error")[3][1] == f"({number(OURS.bse['TUCE'], 3)})"
    assert rows(show="p_value")[3][2] == f"p = {p_value(THEIRS.pvalues['TUCE'])}"
    assert r"Pay \& hours" in ba.table([OURS], title="Pay & hours").as_latex()


def test_a_multinomial_fit_has_a_row_for_each_outcome():
    fit = smf.mnlogit("k ~ GPA", D.assign(k=np.arange(32) % 3)).fit(disp=0)
    found = ba.table([fit], terms="k=2: GPA").tables[0].rows
    assert found[0][1] == number(fit.params.iloc[1, 1], 3)
    assert found[1][1].startswith(f"({number(fit.conf_int().iloc[3, 0], 3)},")


def test_warnings_come_along():
    assert ba.table({"a": OURS._with_diagnostics([Diagnostic("a", "Look.")])}).warnings == [
        "a: Look."
    ]


@pytest.mark.parametrize(
    ("results", "options", "words"),
    [
        ([OURS], {"terms": ["TUCEE"]}, "Did you mean"),
        ([D], {}, "not a result"),
        (OURS, {}, "a dict or a list"),
        ([OURS.wald_test()], {}, "one estimate for each term"),
        ([OURS], {"exponentiate": True, "show": "std_error"}, "ratios' scale"),
    ],
)
def test_mistakes_are_explained(results, options, words):
    with pytest.raises(ba.DataError, match=words):
        ba.table(results, **options)


def test_an_interaction_has_one_row_in_any_order():
    data = ba.datasets.load("anes96")
    formulas = ("age ~ educ * factor(vote)", "age ~ factor(vote) * educ")
    (table,) = ba.table([ba.boot_lm(one, data, n_resamples=99, rng=1) for one in formulas]).tables
    (row,) = (row for row in table.rows if ":" in row[0])
    assert row[1] == row[2]
