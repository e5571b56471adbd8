"""wilcox_test against wilcox.test and coin, on simulated samples, ToothGrowth and mets::twinbmi."""

import numpy as np
import pytest
from scipy.stats import rankdata

import bootadj as ba
from validation.r.ledger import agree
from validation.r.session import r, r_object

pytestmark = pytest.mark.filterwarnings("ignore::bootadj.errors.InferenceWarning")

_CALL = """wilcox.test(x, y, alternative = alternative, mu = mu, paired = paired, exact = exact,
    correct = correct, digits.rank = digits, conf.int = !is.null(level), conf.level = level)"""


def random_case(rng, sizes=(1, 70)):
    design = rng.choice(["groups", "one", "pairs"], p=[0.5, 0.25, 0.25])
    m, n = rng.integers(*sizes, 2)
    x = rng.standard_t(4, m) + rng.choice([0, 0.5, 2, 8])
    y = None if design == "one" else rng.normal(size=m if design == "pairs" else n)
    # Eighths and the like are exact in binary, so R's ties do not hang on rounding error.
    if grain := rng.choice([0, 0, 2, 8, 64]):
        x, y = (None if v is None else np.round(v * grain) / grain for v in (x, y))
    options = {
        "alternative": str(rng.choice(["two.sided", "less", "greater"])),
        "mu": float(rng.choice([0, 0, 0.5, -0.25])),
        "paired": bool(design == "pairs"),
        "exact": [None, None, False, None if grain else True][rng.integers(4)],
        "correct": bool(rng.integers(2)),
    }
    return x, y, options


@pytest.mark.parametrize("block", range(5))
def test_statistics_and_pvalues(block):
    for case in range(400):
        rng = np.random.default_rng([block, case])
        x, y, options = random_case(rng, (3, 70) if case % 10 else (100, 600))
        digits = [None, None, 2, 7][rng.integers(4)]
        if options["exact"] and (digits == 2 or not case % 10):
            options["exact"] = None
        x[0] = rng.choice([x[0], np.nan, np.inf, -np.inf], p=[0.7, 0.1, 0.1, 0.1])
        theirs = r(_CALL, x=x, y=y, digits=digits or np.inf, level=None, **options)
        if np.isnan(theirs["p.value"]):
            with pytest.raises(ba.DataError, match="constant"):
                ba.wilcox_test(x, y, digits_rank=digits, **options)
            continue
        ours = ba.wilcox_test(x, y, digits_rank=digits, **options)
        assert ours.method == theirs["method"]
        figures = [theirs["statistic"], theirs["p.value"]]
        agree("wilcox_test", "wilcox.test: W or V, p", [ours.statistic, ours.pvalue], figures, 1e-9)


@pytest.mark.parametrize("block", range(2))
def test_estimates_and_intervals(block):
    for case in range(300):
        rng = np.random.default_rng([9, block, case])
        x, y, options = random_case(rng, (12, 70))
        alpha = rng.choice([0.05, 0.1, 0.3])
        ours = ba.wilcox_test(x, y, zeros="drop", **options)
        theirs = r(_CALL, x=x, y=y, digits=np.inf, level=1 - alpha, **options)
        kind, tolerance = ("exact", 1e-12) if ours.exact else ("normal", 2e-4)
        call = f"wilcox.test(conf.int = TRUE), {kind}"
        agree("wilcox_test", call, ours.conf_int(alpha), theirs["conf.int"], tolerance, scale=1)
        # R's root finder stops anywhere between the two middle values; ours is their midpoint.
        if y is not None and not options["paired"]:
            pairwise = np.subtract.outer(x, y).ravel()
        else:
            d = x if y is None else x - y
            d = d[d != options["mu"]]
            pairwise = np.add.outer(d, d)[np.triu_indices(len(d))] / 2
        low, high = (np.quantile(pairwise, 0.5, method=side) for side in ("lower", "higher"))
        assert ours.estimate == pytest.approx((low + high) / 2, abs=1e-12)
        nearest = ours.estimate if ours.exact else np.clip(theirs["estimate"], low, high)
        agree("wilcox_test", f"{call}: estimate", nearest, theirs["estimate"], tolerance, scale=1)


def test_levels_of_tiny_samples():
    rng = np.random.default_rng(4)
    for m, n in [(2, 2), (3, 3), (2, 5), (3, 0), (4, 0)]:
        x, y = rng.normal(size=m), rng.normal(size=n) if n else None
        ours = ba.wilcox_test(x, y)
        code = "i <- wilcox.test(x, y, conf.int = TRUE)$conf.int; c(i, attr(i, 'conf.level'))"
        # For the signed-rank test, R rounds the level to two figures.
        figures = [*ours.conf_int(), round(ours.achieved_level(), 15 if n else 2)]
        agree("wilcox_test", "wilcox.test: level not achievable", figures, r(code, x=x, y=y), 1e-12)


def test_exact_with_ties_against_coin():
    two = """g <- factor(rep(1:2, c(length(x), length(y))))
        t <- coin::wilcox_test(c(x, y) ~ g, distribution = "exact", alternative = a,
            conf.int = a == "two.sided")
        c(coin::pvalue(t), if (a == "two.sided") unlist(coin::confint(t)))"""
    one = """as.numeric(coin::pvalue(coin::wilcoxsign_test(x ~ y, distribution = "exact",
        alternative = a, zero.method = "Wilcoxon")))"""
    for case in range(120):
        rng = np.random.default_rng([5, case])
        grain, (m, n) = rng.choice([1, 3, 10]), rng.integers(8, 25, 2)
        x, y = np.round((rng.normal(size=m) + 0.7) * grain), np.round(rng.normal(size=n) * grain)
        side = ["two.sided", "two.sided", "less", "greater"][case % 4]
        ours = ba.wilcox_test(x, y, exact=True, alternative=side)
        theirs = np.atleast_1d(r(two, x=x, y=y, a=side))
        agree("wilcox_test", "coin::wilcox_test, exact: p", ours.pvalue, theirs[0], 1e-9)
        if side == "two.sided":
            figures = [*ours.conf_int(), ours.estimate]
            agree("wilcox_test", "coin::confint, exact", figures, theirs[1:], 1e-12, scale=1)
        x, y = x[: min(m, n)], y[: min(m, n)]
        ours = ba.wilcox_test(x, y, paired=True, exact=True, alternative=side)
        theirs = r(one, x=x, y=y, a=side)
        agree("wilcox_test", "coin::wilcoxsign_test, exact: p", ours.pvalue, theirs, 1e-9)


def test_tooth_growth_and_twins():
    teeth = r("ToothGrowth$len")
    ours = ba.wilcox_test(teeth[30:40], teeth[:10], exact=False, correct=False)
    assert (round(ours.zvalue, 6), round(ours.pvalue, 8)) == (2.308188, 0.02098868)
    twins = r("""data(twinbmi, package = "mets", envir = environment())
        na.omit(mets::fast.reshape(twinbmi, id = "tvparnr", varying = "bmi"))[c("bmi1", "bmi2")]""")
    ours = ba.wilcox_test("Pair(bmi1, bmi2) ~ 1", twins)
    assert (ours.nobs, ours.statistic, round(ours.pvalue, 4)) == (4271, 4551983, 0.2021)
    theirs = r("wilcox.test(d$bmi1, d$bmi2, paired = TRUE, conf.int = TRUE)$conf.int", d=twins)
    call = "wilcox.test(conf.int = TRUE), normal"
    agree("wilcox_test", call, ours.conf_int(), theirs, 2e-4, scale=1)
    paired = ba.t_test("Pair(bmi1, bmi2) ~ 1", twins)
    assert (round(paired.statistic, 4), round(paired.pvalue, 4)) == (1.1008, 0.2711)


def test_ordered_categories():
    frame = r_object("subset(esoph, agegp %in% c('25-34', '75+'))")
    ours = ba.wilcox_test("tobgp ~ agegp", frame)
    theirs = r("wilcox.test(as.integer(tobgp) ~ droplevels(agegp), d)$p.value", d=frame)
    agree("wilcox_test", "wilcox.test on an ordered factor's codes", ours.pvalue, theirs, 1e-9)


def test_r_prints_our_result_as_its_own():
    frame = r_object("data.frame(y = r, g = rep(c('a', 'b'), 8))", r=rankdata(np.sin(range(16))))
    printed = "capture.output(print(x))"
    theirs = r(printed, x=r_object("wilcox.test(y ~ g, d, conf.int = TRUE)", d=frame))
    assert list(r(printed, x=ba.wilcox_test("y ~ g", frame).to_r())) == list(theirs)
