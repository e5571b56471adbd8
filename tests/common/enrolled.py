"""Every public analysis, with a sound call of it on simulated data.

To enrol a function, or another kind of result, add a line to `CASES`.
"""

import functools
import inspect

import numpy as np
import pandas as pd
import statsmodels.formula.api as smf

import bootadj as ba


def simulated():
    """150 subjects at four times, under labels that are not the rows' positions."""
    rng, n = np.random.default_rng(0), 600
    subject = np.arange(n) // 4
    x, u = rng.normal(3 + 0.2 * (subject % 2)), rng.uniform(size=n)
    columns = {
        "y": np.exp(1 + 0.2 * x + rng.normal(0, 0.3, n)),
        "x": x,
        "u": u,
        "group": np.where(subject % 2, "b", "a"),
        "time": np.arange(n) % 4,
        "subject": subject,
    }
    return pd.DataFrame(columns, index=3 * np.arange(n) + 10)


class Case:
    """A call whose response is the column y.

    `first` is the formula, or a function that makes the first argument from the table. `then`
    takes the function's result to the one that is checked, and `label` tells such a line from
    the function's plain one. ``rng=None`` says that the call draws no random numbers.
    """

    def __init__(self, name, first, *, then=None, label=None, **options):
        self.name, self.first, self.then = name, first, then
        self.label = f"{name}-{label}" if label else name
        self.function = getattr(ba, name)
        self.keywords = inspect.signature(self.function).parameters
        usual = {"rng": 1, "n_resamples": 399} if "rng" in self.keywords else {}
        self.settings = usual | options

    def __call__(self, data, **options):
        arguments = (self.first, data) if isinstance(self.first, str) else (self.first(data),)
        result = self.function(*arguments, **self.settings | options)
        return self.then(result) if self.then else result

    @functools.cached_property
    def result(self):
        return self(simulated())


CURVES = "y ~ x | u, time=time, subject=subject"
VISITS = "y ~ I(time > 1), subject=subject:I(time %% 2)"
SURVIVAL = "Surv(pmin(y, 3 + 20 * u), y < 3 + 20 * u) ~ group | x"
POPULATION = ba.margins(x=3.2, group={"a": 0.4, "b": 0.6})
CASES = [
    Case("align", "y ~ group | x", se="bootstrap", n_resamples=40),
    Case("align", "y ~ group | x", then=lambda r: r.compare(), label="compare", n_resamples=40),
    Case("align", "y ~ group | x", then=lambda r: r.fit("y ~ group * u"), label="fit", rng=None),
    Case("align", "~ group | y", label="weights", rng=None),
    Case("align", "y ~ group | x + u", augment="linear", joint=True, label="augmented", rng=None),
    Case("align", "y ~ group | x, by=I(time > 1), survey_weights=u", label="by", rng=None),
    Case("align", "y ~ 1 | x + group", target=POPULATION, label="margins", rng=None),
    Case("align", SURVIVAL, label="survival", rng=None),
    Case("align", SURVIVAL, then=lambda r: r.survival([4, 5]), label="times", rng=None),
    Case("align", "y ~ group | x", then=lambda r: r.sensitivity(), label="sensitivity", rng=None),
    Case("boot", lambda data: data["y"], statistic="mean"),
    Case("boot_glm", "I(y > 5) ~ x", family="binomial"),
    Case("boot_lm", "y ~ x + group"),
    Case("boot_lm", "y ~ x + u | subject + time, cluster=subject", label="absorbed"),
    Case("boot_lm", "y ~ u + group", then=lambda r: r.wald_test(), label="wald"),
    Case("boot_model", lambda data: smf.rlm("y ~ x + group", data).fit()),
    Case("boot_test", "y ~ group"),
    Case("boxcox", "y ~ x"),
    Case("car", "y ~ x | u", n_resamples=99),
    Case("cavcm", CURVES),
    Case("cavcm", CURVES, estimator="pooled", label="pooled"),
    Case("cavcm", CURVES, then=lambda r: r.test_constant(), label="test"),
    Case("sign_test", "y ~ group | x, cluster=subject, strata=time", focal="b", label="strata"),
    Case("sign_test", "I(y > 5) ~ group | x", focal="b", family="binomial", label="events"),
    Case("sign_test", "y ~ group | x", focal="b"),
    Case("boxcox", "I(y - 5) ~ x", family="yeo-johnson", label="signed"),
    Case("kruskal_test", "y ~ time"),
    Case("pairwise_t_test", "y ~ time"),
    Case("pairwise_wilcox_test", "y ~ time"),
    Case("wilcox_test", "y ~ group, strata=time", label="strata"),
    Case("t_test", "y ~ group"),
    Case("wilcox_test", "y ~ group"),
    Case("boot_test", "y ~ time", then=lambda r: r, label="several"),
    Case(
        "boot_test",
        "y ~ time",
        then=lambda r: r.pairs(),
        label="pairs",
        method="permutation",
    ),
    Case("boot_test", VISITS, label="subject"),
    Case("dunn_test", "y ~ time"),
    Case("friedman_test", "y ~ time | subject"),
    Case("pairwise_t_test", "y ~ time, subject=subject", label="subject"),
    Case("t_test", VISITS, then=lambda r: r.effect_size(), label="effect"),
    Case("wilcox_test", "y ~ group", then=lambda r: r.effect_size(), label="effect"),
    Case(
        "kruskal_test",
        "y ~ cut(x, c(-9, 2.5, 3.5, 9))",
        then=lambda r: r.effect_size(),
        label="effect",
    ),
]
# Those that count pairs, or leave a subject out whole: `nobs`, and that without three values.
COUNTS = {"boot_test-subject": (300, 297), "t_test-effect": (300, 297), "friedman_test": (600, 588)}

# The kinds of result that by design lack part of the protocol.
WITHOUT_INTERVAL = {"align-weights", "boot_lm-wald", "cavcm-test"}
WITHOUT_INTERVAL |= {"kruskal_test", "pairwise_t_test", "pairwise_wilcox_test"}
WITHOUT_INTERVAL |= {"boot_test-several", "dunn_test", "friedman_test", "pairwise_t_test-subject"}
WITHOUT_PLOT = {"boot_lm-wald", "cavcm-test"}

# Public names that return no analysis of a table. Errors and warnings need no line.
EXEMPT = {
    "RRandom": "a random stream",
    "datasets": "a module of data",
    "from_r": "needs R; checked in validation/r",
    "margins": "a target to pass to align",
    "quantile": "a statistic to pass to boot",
    "read_table": "returns a frame",
    "table": "returns a summary",
    "trimmed_mean": "a statistic to pass to boot",
}
