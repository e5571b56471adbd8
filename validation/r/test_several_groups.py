"""Tests of several groups and strata, and Yeo–Johnson, against R on random cases."""

import numpy as np
import pandas as pd
import pytest

import bootadj as ba
from validation.r.ledger import agree
from validation.r.session import r

pytestmark = pytest.mark.filterwarnings("ignore::bootadj.errors.InferenceWarning")
ADJUSTMENTS = ["holm", "hochberg", "hommel", "bonferroni", "BH", "BY", "none"]


def cases(seed, most_groups=5):
    rng = np.random.default_rng(seed)
    for _ in range(500):
        sizes = rng.integers(4, rng.choice([12, 70]), rng.integers(2, most_groups + 1))
        g = rng.permutation(np.repeat(np.arange(len(sizes)), sizes))
        y = np.round(3 * rng.normal(0.2 * g), rng.choice([0, 1, 9]))
        data = pd.DataFrame({"y": y, "g": g, "s": np.arange(len(g)) % rng.integers(2, 4)})
        side = str(rng.choice(["two-sided", "less", "greater"]))
        yield data, str(rng.choice(ADJUSTMENTS)), side, bool(rng.integers(2))


def test_kruskal():
    for d, *_ in cases(1):
        ours = ba.kruskal_test("y ~ g", d)
        theirs = r("with(kruskal.test(y ~ g, d), unname(c(1 + statistic, p.value)))", d=d)
        agree("kruskal_test", "kruskal.test", [1 + ours.statistic, ours.pvalue], theirs, 1e-9)


@pytest.mark.parametrize(
    ("name", "ours", "theirs"), [("wilcox", "correct", "correct"), ("t", "pool_sd", "pool.sd")]
)
def test_pairs(name, ours, theirs):
    function = getattr(ba, f"pairwise_{name}_test")
    code = f"""p <- pairwise.{name}.test(d$y, d$g, how, alternative = side, {theirs} = flag)$p.value
        p[lower.tri(p, TRUE)]"""
    for d, how, side, flag in cases(2):
        found = function("y ~ g", d, adjust=how, alternative=side, **{ours: flag}).tidy().p_value
        expected = r(code, d=d, how=how, side=side.replace("-", "."), flag=flag)
        agree(function.__name__, f"pairwise.{name}.test", found, expected, 1e-9)


def test_strata():
    code = """d$g <- factor(d$g); d$s <- factor(d$s)
        if (within) d$y <- ave(d$y, d$s, FUN = function(y) rank(y) / (length(y) + 1))
        test <- if (within) coin::independence_test else coin::wilcox_test
        found <- test(y ~ g | s, d, alternative = side)
        unname(c(coin::statistic(found), as.numeric(coin::pvalue(found))))"""
    for d, _, side, within in cases(3, most_groups=2):
        if d.groupby("s").g.nunique().max() == 2:
            ours = ba.wilcox_test("y ~ g", d, strata="s", alternative=side, ranks_within=within)
            theirs = r(code, d=d, side=side.replace("-", "."), within=within)
            figures = [ours.statistic, ours.pvalue]
            agree("wilcox_test: strata", "coin::wilcox_test", figures, theirs, 1e-9, scale=1)


@pytest.mark.parametrize("shift", [0, 2, -30])
def test_yeo_johnson(shift):
    rng = np.random.default_rng(4)
    d = pd.DataFrame({"x": rng.normal(size=80)})
    d["y"] = np.exp(0.3 * d.x + rng.normal(0, 0.6, 80)) - 1.5 + shift
    d["y"] = d.y if shift >= 0 else -(d.y - shift + 2)
    code = """p <- car::powerTransform(lm(y ~ x, d), family = "yjPower")
        c(p$lambda, car::testTransform(p, 1)$LRT, car::yjPower(d$y, 0.4))"""
    ours, theirs = ba.boxcox("y ~ x", d, family="yeo-johnson"), np.array(r(code, d=d))
    agree("boxcox: Yeo–Johnson", "car::powerTransform", ours.lmbda, theirs[0], 1e-4, scale=1)
    agree("boxcox: Yeo–Johnson", "car::testTransform", ours.statistic, theirs[1], 1e-6)
    agree("boxcox: Yeo–Johnson", "car::yjPower", ours.transform(lmbda=0.4), theirs[2:], 1e-9)
