"""Each cell of a table is its result's own figure, and a row means one thing."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from hypothesis import example, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from statsmodels.discrete.truncated_model import HurdleCountModel
from statsmodels.miscmodels.ordinal_model import OrderedModel

import bootadj as ba
from tests.common.enrolled import CASES
from tests.common.models import FEW, FITS, people, quietly

pytestmark = pytest.mark.filterwarnings("ignore")
D = people(0).assign(o=lambda d: d.c.clip(0, 2), z=lambda d: d.c * (d.u > 0.3))
QUIET = {"disp": 0, "maxiter": 200}
REFITTED = FITS | {
    "PHReg": lambda d: smf.phreg("y ~ x + site", d).fit(),
    "OrderedModel": lambda d: OrderedModel.from_formula("o ~ x", d).fit(method="bfgs", **QUIET),
    "MNLogit": lambda d: smf.mnlogit("o ~ x", d).fit(**QUIET),
}
ZERO_INFLATED = sm.ZeroInflatedNegativeBinomialP
FOREIGN = REFITTED | {
    "zero-inflated": lambda d: ZERO_INFLATED.from_formula("z ~ x", d).fit(**QUIET),
    "hurdle": lambda d: HurdleCountModel.from_formula("z ~ x", d, dist="negbin").fit(**QUIET),
    "ARIMA": lambda d: sm.tsa.ARIMA(d.y.to_numpy(), d.x.to_numpy(), (1, 0, 0)).fit(),
    "arrays": lambda d: sm.MNLogit(d.o.to_numpy(), sm.add_constant(d.x.to_numpy())).fit(**QUIET),
}
NOT_COEFFICIENTS = ("alpha", "Var", "/", "ar.L1", "sigma2")


def figures(results, **options):
    """The labels, and for the first column the estimates and the numbers under them."""
    rows = ba.table(results, digits=12, **options).tables[0].rows[:-1]

    def read(text):
        parts = text.strip("()p=≤< ").replace(" to ", ", ").split(", ") if text else []
        return [float(part.replace(",", "").replace("n/a", "nan")) for part in parts]

    labels, estimates = [row[0] for row in rows[::2]], [read(row[1]) for row in rows[::2]]
    return labels, np.ravel(estimates), np.squeeze([read(row[1]) for row in rows[1::2]])


def labels_of(*results, **options):
    return [row[0] for row in ba.table(list(results), **options).tables[0].rows[:-1:2]]


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.label)
def test_every_result_shows_its_own_tidy(case):
    tidy = case.result.tidy(0.1)
    if "estimate" not in tidy or not tidy.term.is_unique:
        with pytest.raises(ba.DataError, match="no column"):
            ba.table([case.result])
        return
    _, estimates, limits = figures([case.result], alpha=0.1)
    assert_allclose(estimates, tidy.estimate)
    assert_allclose(np.ravel(limits), np.ravel(tidy.filter(like="conf_").dropna(how="all")))


@pytest.mark.parametrize("name", FOREIGN)
def test_every_fit_of_statsmodels_shows_its_own_figures(name):
    fit = quietly(FOREIGN[name], D)
    params, limits = np.ravel(fit.params, "F"), np.reshape(fit.conf_int(0.1), (-1, 2))
    labels, estimates, under = figures([fit], alpha=0.1)
    assert_allclose(np.c_[estimates, under], np.c_[params, limits])
    assert_allclose(figures([fit], show="std_error")[2], np.ravel(fit.bse, "F"))
    assert_allclose(figures([fit], show="p_value")[2], np.ravel(fit.pvalues, "F"), 1e-2, 1e-299)
    stays = np.array([any(word in label for word in NOT_COEFFICIENTS) for label in labels])
    _, ratios, under = figures([fit], alpha=0.1, exponentiate=True)
    plain = np.c_[params, limits]
    assert_allclose(np.c_[ratios, under], np.where(stays[:, None], plain, np.exp(plain)))
    said = ba.table([fit], exponentiate=True).notes[1:]
    assert said == [f"Not exponentiated: {', '.join(np.array(labels)[stays])}."] * int(stays.any())
    if name in REFITTED:  # its bootstrap has the same rows, with the same estimates
        both = [ba.boot_model(fit, **FEW), fit]
        assert labels_of(*both) == labels
        assert_allclose(figures(both, exponentiate=True)[1], ratios, rtol=1e-4)


MAKERS = {
    "boot_lm": lambda d: ba.boot_lm("y ~ g", d, **FEW),
    "effects": lambda d: ba.boot_lm("y ~ g", d, **FEW).effects(),
    "patsy": lambda d: smf.ols("y ~ C(g)", d).fit(),
    "Cox": lambda d: ba.boot_model(smf.phreg("y ~ g", d).fit(), **FEW),
    "align": lambda d: ba.align("y ~ g | u", d),
    "fit": lambda d: ba.align("~ t | u", d).fit("y ~ factor(g)"),
    "car": lambda d: ba.car("y ~ g | u", d, n_resamples=19, rng=1),
}
ORDERS = st.permutations("nsw").flatmap(lambda levels: st.sampled_from([levels, levels[:2]]))


@pytest.mark.parametrize("maker", MAKERS)
@settings(max_examples=2)
@example(first=list("nsw"), second=list("snw"))
@given(first=ORDERS, second=ORDERS)
def test_contrasts_share_a_row_just_when_they_share_a_baseline(maker, first, second):
    def coded(levels):
        d = people(0).query("site in @levels")
        return d.assign(g=pd.Categorical(d.site.astype(str), levels))

    results = [smf.ols("y ~ g", coded(first)).fit(), MAKERS[maker](coded(second))]
    found = [label for label in labels_of(*results) if label != "Intercept"]
    contrasts = {(level, each[0]) for each in (first, second) for level in each[1:]}
    assert len(set(found)) == len(found) == len(contrasts)
    if first[0] != second[0]:
        assert sorted(label[-1] for label in found) == sorted(base for _, base in contrasts)


@pytest.mark.parametrize(
    ("values", "rows"), [((0, 1), 2), ((0.0, 1.0), 2), ((False, True), 2), ((-1, 1), 3)]
)
def test_a_slope_is_a_contrast_only_of_one_against_zero(values, rows):
    d = D.assign(s=np.array(values)[D.t])
    slope = smf.ols("y ~ s", d.assign(s=d.s * 1.0)).fit()
    for contrast in (ba.boot_lm("y ~ factor(s)", d, **FEW), smf.ols("y ~ C(s)", d).fit()):
        assert len(labels_of(slope, contrast)) == rows


def test_other_codings_and_outcomes_are_told_apart():
    fits = [smf.ols("y ~ C(code, Sum)", d).fit() for d in (D, D[D.code != "02"])]
    assert sum("[S.01]" in label for label in labels_of(*fits)) == 2
    fits = [smf.mnlogit("o ~ x", D.assign(o=o)).fit(**QUIET) for o in (D.o, D.o.clip(1, 2))]
    assert labels_of(*fits, terms={"o=2: x": "Slope"}) == ["Slope vs 0", "Slope vs 1"]


def test_a_hurdle_models_terms_have_their_columns_names():
    assert labels_of(FOREIGN["hurdle"](D)) == ["zm_Intercept", "zm_x", "Intercept", "x", "alpha"]


def test_a_relative_variance_says_so():
    fit = FITS["MixedLM"](D)
    for one in (fit, ba.boot_model(fit, **FEW)):
        labels, (estimate,), _ = figures([one], terms=["k Var"])
        assert labels == ["k Var / residual variance"]
        assert estimate == pytest.approx(fit.cov_re.iloc[0, 0] / fit.scale)


@pytest.mark.parametrize(
    ("fit", "label"),
    [
        (lambda: smf.ols("y ~ x", D).fit(cov_type="HC3"), "HC3"),
        (lambda: smf.quantreg("y ~ x", D).fit(), "kernel-based"),
        (lambda: smf.rlm("y ~ x", D).fit(cov="H2"), "Huber's H2"),
        (lambda: smf.phreg("y ~ x", D).fit(groups=D.k), "cluster"),
        (lambda: smf.phreg("y ~ x", D).fit(), "model-based"),
        (lambda: smf.gee("y ~ x", "k", D).fit(cov_type="naive"), "naive"),
    ],
)
def test_the_covariance_is_named(fit, label):
    assert f"a: {label} covariance" in ba.table({"a": fit()}).notes[0]


def test_what_makes_a_cell_doubtful_is_under_the_table():
    tied = ba.boot_lm("y ~ x", D, n_resamples=9, rng=ba.RRandom(1))
    assert ba.table({"a": tied}).warnings == [f"a: {text}" for text in tied.diagnostics.message]
    unfinished = smf.logit("b ~ x", D).fit(maxiter=1, disp=0)
    assert "did not converge" in ba.table([unfinished]).warnings[0]
