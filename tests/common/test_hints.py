"""A hint mends a slip of the pen, and never leads to another analysis."""

import itertools

import pytest
from hypothesis import given
from hypothesis import strategies as st

import bootadj as ba
from bootadj.design.formula.functions import NAMES
from bootadj.errors import suggestion
from bootadj.inference.methods import METHODS
from tests.common.enrolled import CASES, simulated

# Words of the field. Those on one line mean different things, so none may lead to another.
DIFFERENT = [
    "ATT ATC ATE ATO ATM ATU SATT SATE CATE LATE PATE ITT",
    "mean median mode mad min max sum std sem var cov corr cv iqr gini skew rank range",
    "log logit probit loglog cloglog log2 log10 log1p identity inverse expit exp expm1",
    "sin sinh asin asinh tan tanh atan atanh atan2 cos cosh acos acosh pmin pmax cummin cummax",
    "binomial multinomial quasibinomial poisson quasipoisson gaussian gamma beta nb1 nb2",
    "holm hommel hochberg bonferroni BH BY sidak tukey HC0 HC1 HC2 HC3 HAC CR1 CR2",
    "bc bca abc basic normal percentile fixed mixed paired unpaired block wild weird",
    "biweight triweight triangular tricube rectangular uniform cosine",
    "male female treated untreated exposed unexposed x1 x2 x12 -1 1 1.5 15 y2019 y2020",
]


@pytest.mark.parametrize("line", DIFFERENT)
def test_no_word_leads_to_another(line):
    pairs = itertools.permutations(line.split(), 2)
    assert [(one, other) for one, other in pairs if suggestion(one, [other])] == []


@pytest.mark.parametrize("ours", [METHODS, NAMES, *(case.keywords for case in CASES)])
def test_nor_does_one_of_our_own_names(ours):
    ours = {name.lower() for name in ours}
    assert [name for name in ours if suggestion(name, ours - {name})] == []


@given(
    word=st.sampled_from(["percentile", "studentized", "n_resamples", "cluster"]), data=st.data()
)
def test_a_slip_is_mended(word, data):
    i = data.draw(st.integers(1, len(word) - 2))
    head, letter, tail = word[:i], word[i], word[i + 1 :]
    slips = [
        word.upper(),
        head + tail,
        head + 2 * letter + tail,
        head + tail[0] + letter + tail[1:],
    ]
    for slip in slips:
        assert suggestion(slip, [word, "basic", "strata"]) == f" Did you mean {word!r}?"


@pytest.mark.parametrize(
    "call",
    [
        lambda d: ba.align("y ~ group | x", d, estimand="ATM"),
        lambda d: ba.align("y ~ group | x", d, se="mixed"),
        lambda d: ba.align("y ~ group | x", d, weight=d.u),
        lambda d: ba.boot(d.y, "mode"),
        lambda d: ba.boot(d.y, "mean", 99, scale="logistic"),
        lambda d: ba.boot_glm("y ~ x", d, family="multinomial"),
        lambda d: ba.boot_lm("y ~ asinh(x)", d),
        lambda d: ba.pairwise_t_test("y ~ time", d, adjust="hs"),
    ],
)
def test_what_we_lack_is_not_answered_with_something_else(call):
    with pytest.raises(ba.BootadjError) as caught:
        call(simulated())
    assert "Did you mean" not in str(caught.value)


@pytest.mark.parametrize(
    "option", [{"estimand": "ATO"}, {"estimand": "ato"}, {"target": "overlap"}]
)
def test_the_overlap_population_is_told_from_ours(option, data):
    with pytest.raises(ba.DataError, match=r"target='mutual'.*another population"):
        ba.align("y ~ group | x", data, **option)
