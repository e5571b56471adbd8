"""t_test against t.test, on simulated samples and R's ToothGrowth and HSAUR3::clouds."""

import numpy as np
import pytest

import bootadj as ba
from validation.r.ledger import agree
from validation.r.session import r, r_object

_CALL = """f <- function(v) if (is.null(v) || is.null(p)) v else switch(as.character(p),
        log = log(v), sqrt = sqrt(v), (v^p - 1) / p)
    t.test(f(x), f(y), alternative = alternative, mu = mu, paired = paired,
        var.equal = equal_var, conf.level = level)"""


@pytest.mark.parametrize("block", range(4))
def test_random_cases(block):
    for case in range(500):
        rng = np.random.default_rng([block, case])
        design, (m, n) = rng.choice(["groups", "groups", "one", "pairs"]), rng.integers(3, 120, 2)
        x = rng.lognormal(size=m) + rng.choice([0, 1, 15])
        y = None if design == "one" else rng.gamma(2, size=m if design == "pairs" else n)
        x[0] = rng.choice([x[0], np.nan], p=[0.8, 0.2])
        power, alpha = (
            [None, None, None, "log", "sqrt", 0.42, -1][rng.integers(7)],
            rng.random() / 3,
        )
        options = {
            "alternative": str(rng.choice(["two.sided", "less", "greater"])),
            "mu": float(rng.choice([0, 0.7])),
            "paired": bool(design == "pairs"),
            "equal_var": bool(rng.integers(2)),
        }
        ours = ba.t_test(x, y, transform=power, **options)
        theirs = r(_CALL, x=x, y=y, p=power, level=1 - alpha, **options)
        figures = [ours.statistic, ours.df, ours.pvalue, ours.std_error, *ours.conf_int(alpha)]
        names = ("statistic", "parameter", "p.value", "stderr", "conf.int")
        agree("t_test", "t.test", figures, np.hstack([theirs[name] for name in names]), 1e-9)


def test_tooth_growth_and_clouds():
    teeth = r("ToothGrowth$len")
    t = ba.t_test(teeth[:10], teeth[30:40])
    assert (round(t.statistic, 4), round(t.df, 3), round(t.pvalue, 6)) == (
        -3.1697,
        14.969,
        0.006359,
    )
    clouds = r_object("HSAUR3::clouds")
    t = ba.t_test("rainfall ~ seeding", clouds, transform=0.42)
    assert (round(t.statistic, 4), round(t.df, 3), round(t.pvalue, 2)) == (-0.7541, 19.094, 0.46)
    assert t.conf_int() == pytest.approx((-1.6280579, 0.7654181), abs=5e-8)
    theirs = r("with(d, tapply(rainfall^0.42, seeding, function(v) shapiro.test(v)$p))", d=clouds)
    agree("t_test", "shapiro.test", t.shapiro_pvalues, theirs, 1e-6)


@pytest.mark.parametrize("formula", ["extra ~ group", "extra ~ 1"])
def test_r_prints_our_result_as_its_own(formula):
    printed = "capture.output(print(x))"
    theirs = r(printed, x=r_object("t.test(as.formula(f), sleep)", f=formula))
    assert list(r(printed, x=ba.t_test(formula, r_object("sleep")).to_r())) == list(theirs)
