"""Effect sizes, repeated measures and tests of several groups, against R on random tied data."""

import numpy as np
import pandas as pd
import pytest
from scipy import special

import bootadj as ba
from validation.r.ledger import agree
from validation.r.session import r

pytestmark = pytest.mark.filterwarnings("ignore::bootadj.errors.InferenceWarning")


def groups(seed, count, k=None, equal=False):
    """Shuffled rows, rounded so that they tie. With `equal` sizes, every id is in every group."""
    rng = np.random.default_rng(seed)
    for _ in range(count):
        sizes = rng.integers(8, 40, k or rng.integers(3, 6))
        sizes = np.full_like(sizes, sizes[0]) if equal else sizes
        g = np.repeat(np.arange(len(sizes)), sizes)
        y = np.round(rng.normal(0.4 * g, 1.5 + g % 2), rng.integers(2))
        data = pd.DataFrame({"y": y, "g": g, "id": np.concatenate(list(map(np.arange, sizes)))})
        yield data, data.sample(frac=1, random_state=rng)


@pytest.mark.parametrize("kind", ["Welch", "pooled", "paired"])
def test_d_and_g(kind):
    code = """sapply(c(effectsize::cohens_d, effectsize::hedges_g), function(f) unlist(f(
        d$y[d$g == 0], d$y[d$g == 1], pooled_sd = kind == "pooled", paired = kind == "paired",
        mu = 0.25, ci = 0.9, verbose = FALSE)[-2]))"""
    options = {"pooled": {"equal_var": True}, "paired": {"subject": "id"}}.get(kind, {})
    for d, shuffled in groups(1, 12, 2, kind == "paired"):
        ours = ba.t_test("y ~ g", shuffled, mu=0.25, **options).effect_size()
        theirs = r(code, d=d, kind=kind)
        agree("effect_size: d, g", "effectsize::cohens_d, hedges_g", ours.params, theirs[0], 1e-9)
        # effectsize finds its limits by an optimiser, to about this accuracy.
        limits = ours.conf_int(0.1).T
        agree("effect_size: their limits", "effectsize", limits, theirs[1:], 1e-5, scale=1)


def test_superiority():
    code = """found <- pROC::roc(g ~ y, d, direction = ">", levels = 0:1, quiet = TRUE)
        c(pROC::auc(found), sqrt(pROC::var(found)))"""
    for d, shuffled in groups(2, 30, 2):
        ours, (auc, error) = ba.wilcox_test("y ~ g", shuffled).effect_size(), r(code, d=d)
        half = special.ndtri(0.975) * error / (auc * (1 - auc))
        theirs = [auc, error, *special.expit(special.logit(auc) + np.array([-half, half]))]
        agree("effect_size: superiority", "pROC::auc, var", ours.tidy().iloc[0, 1:], theirs, 1e-9)


def test_the_other_rank_effects():
    code = """two <- split(d$y, d$g); c(
        effectsize::rank_biserial(two[[1]], two[[2]], ci = NULL)[[1]],
        effectsize::rank_biserial(two[[1]], two[[2]], paired = TRUE, ci = NULL)[[1]],
        effectsize::rank_epsilon_squared(two, ci = NULL)[[1]],
        effectsize::kendalls_w(do.call(cbind, two), ci = NULL, verbose = FALSE)[[1]])"""
    for d, shuffled in groups(3, 15, equal=True):
        tests = [
            ba.wilcox_test("y ~ g", shuffled, subset="g < 2"),
            ba.wilcox_test("y ~ g", shuffled, subset="g < 2", subject="id"),
            ba.kruskal_test("y ~ g", shuffled),
            ba.friedman_test("y ~ g | id", shuffled),
        ]
        ours = [test.effect_size().params.iloc[-1] for test in tests]
        name = "effect_size: rank-biserial, epsilon squared, W"
        agree(name, "effectsize", ours, r(code, d=d), 1e-9, scale=1)


def test_friedman_with_gaps():
    code = "with(friedman.test(matrix(d$y, ncol = max(d$g) + 1)), unname(c(statistic, p.value)))"
    for d, _ in groups(4, 25, equal=True):
        d.loc[[2, len(d) - 1], "y"] = np.nan
        ours = ba.friedman_test("y ~ g | id", d[::-1])
        agree(
            "friedman_test",
            "friedman.test",
            [ours.statistic, ours.pvalue],
            r(code, d=d),
            1e-9,
            scale=1,
        )


def test_dunn():
    code = """as.matrix(rstatix::dunn_test(d, y ~ g, how, detailed = TRUE)[
        c("estimate", "statistic", "p", "p.adj")])"""
    for (d, shuffled), how in zip(groups(5, 6), ["holm", "BH", "bonferroni"] * 2, strict=True):
        ours = ba.dunn_test("y ~ g", shuffled, adjust=how).tidy().iloc[:, 1:]
        agree("dunn_test", "rstatix::dunn_test", ours, r(code, d=d, how=how), 1e-9, scale=1)


@pytest.mark.parametrize("name", ["t", "wilcox"])
def test_pairs_of_visits_with_gaps(name):
    code = f"""p <- pairwise.{name}.test(d$y, d$g, paired = TRUE)$p.value; p[lower.tri(p, TRUE)]"""
    for d, _ in groups(6, 10, equal=True):
        d.loc[[2, len(d) - 1], "y"] = np.nan
        ours = getattr(ba, f"pairwise_{name}_test")("y ~ g", d.dropna()[::-1], subject="id")
        theirs = f"pairwise.{name}.test, paired"
        agree(f"pairwise_{name}_test: subject", theirs, ours.tidy().p_value, r(code, d=d), 1e-9)


def test_welchs_statistic():
    for d, shuffled in groups(7, 20):
        ours = ba.boot_test("y ~ g", shuffled, n_resamples=9, rng=1).statistic
        agree(
            "boot_test: groups",
            "oneway.test",
            ours,
            r("oneway.test(y ~ g, d)$statistic", d=d),
            1e-9,
        )


def test_permutations_and_the_step_down():
    """coin does not studentize. Two shares of 20,000 differ with an SD of at most 0.005."""
    code = """set.seed(1); d$g <- factor(d$g); draws <- coin::approximate(nresample = 20000)
        shares <- prop.table(model.matrix(~ g - 1, d), 2)
        gaps <- function(data) shares[, c(2, 3, 3)] - shares[, c(1, 1, 2)]
        pairs <- coin::independence_test(y ~ g, d, xtrafo = gaps, distribution = draws)
        c(coin::pvalue(coin::oneway_test(y ~ g, d, distribution = draws)),
            coin::pvalue(pairs, method = "step-down"))"""
    for d, shuffled in groups(8, 3, 3):
        test = ba.boot_test(
            "y ~ g", shuffled, method="permutation", studentize=False, n_resamples=20_000, rng=1
        )
        ours = [test.pvalue, *test.pairs().tidy().p_value]
        agree("boot_test: groups, pairs", "coin, by Monte Carlo", ours, r(code, d=d), 0.02, scale=1)


def test_results_in_r():
    d = next(groups(9, 1, 3, equal=True))[0]
    friedman, several = ba.friedman_test("y ~ g | id", d), ba.boot_test("y ~ g", d, rng=1)
    paired = ba.t_test("y ~ g", d, subject="id", subset="g < 2")
    for ours, code in [
        (friedman, "friedman.test(y ~ g | id, d)"),
        (paired, "t.test(d$y[d$g == 0], d$y[d$g == 1], paired = TRUE)"),
    ]:
        same = f"""parts <- c("statistic", "parameter", "p.value", "estimate", "method")
            isTRUE(all.equal(x[parts], {code}[parts]))"""
        assert r(same, x=ours.to_r(), d=d)
    assert r("capture.output(print(x)); x$p.value", x=several.to_r()) == several.pvalue
    for result in (several.pairs(), paired.effect_size(), ba.dunn_test("y ~ g", d, control=1)):
        assert r("x$table$estimate", x=result.to_r()).tolist() == result.tidy().estimate.tolist()
