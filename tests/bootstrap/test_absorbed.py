"""Absorbed effects, against the same model with dummies and against refits."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import bootadj as ba
from bootadj.bootstrap.regression import absorbed
from bootadj.numerics import absorbing

quiet = pytest.mark.filterwarnings("ignore::bootadj.errors.BootadjWarning")
TERMS, FEW = ["x", "z"], {"n_resamples": 49, "rng": 1}


def panel(seed=0, n_firms=24, n_years=5):
    """Simulated and unbalanced, with firms in 8 states, and one firm seen once."""
    rng = np.random.default_rng(seed)
    firm, year = np.divmod(np.arange(n_firms * n_years), n_years)
    size, n = rng.normal(size=n_firms)[firm], len(firm)
    x = size + 0.2 * year + rng.normal(size=n)
    d = pd.DataFrame({"firm": firm, "year": year, "state": firm % 8, "sector": firm // 8 % 3})
    d = d.assign(size=size, x=x, z=rng.normal(size=n), w=rng.uniform(0.3, 3, n))
    d["y"] = x + 5 * size + year**2 + rng.normal(size=n)
    return d[np.where(firm == 0, year == 0, (rng.random(n) > 0.15) | (year < 2))]


D = panel()


def with_dummies(d, factors, terms=TERMS):
    """Least squares of any rank, written plainly."""
    cells = [d.groupby(one.split(":")).ngroup() for one in factors.split(" + ")]
    matrix = np.hstack([d[terms], *(pd.get_dummies(one) for one in cells)]).astype(float)
    roots = np.sqrt(d.w.to_numpy())
    return np.linalg.lstsq(matrix * roots[:, None], d.y * roots, rcond=1e-10)[0][: len(terms)]


def refitted_jackknife(d, factors, units):
    whole = with_dummies(d, factors)
    gaps = np.array([with_dummies(d[units != one], factors) - whole for one in np.unique(units)])
    return gaps.T @ gaps


@pytest.fixture
def no_room(monkeypatch):
    """So that every factor which crosses the clusters is swept out."""
    monkeypatch.setattr(absorbed, "_MOST_COLUMNS", 0)


@quiet
@pytest.mark.parametrize(
    "options",
    [
        {"cluster": "state"},
        {"cluster": "firm", "weights": "w"},
        {"cluster": "year"},
        {"cluster": "firm", "strata": "sector"},
        {"cluster": "state", "scheme": "bayesian"},
        {"cluster": "state", "method": "wild", "weights": "w"},
        {"cluster": "state", "method": "wild", "residuals": "raw"},
        {"cluster": "firm + year"},
        {"method": "wild"},
        {"method": "pairs", "weights": "w"},
        {"method": "residual"},
    ],
    ids=str,
)
def test_every_method_gives_what_it_does_with_dummies(options):
    ours = ba.boot_lm("y ~ x + z | firm + year", D, **FEW, **options)
    theirs = ba.boot_lm("y ~ x + z + C(firm) + C(year)", D, n_resamples=49, rng=1, **options)
    assert ours.params.index.tolist() == TERMS
    assert_allclose(ours.params, theirs.params[TERMS], rtol=1e-10)
    assert_allclose(ours.replicates, theirs.replicates[TERMS], rtol=1e-7)
    assert_allclose(ours.jackknife(), theirs.jackknife().loc[TERMS], rtol=1e-7)
    assert (ours.nobs, ours.absorbed.to_dict()) == (len(D), {"firm": 24, "year": 5})
    # Restricted multipliers go by the clusters' sizes, and some resamples of 5 have no variance.
    unlike = {"restricted", "studentized" * (options.get("cluster") == "year")}
    for method in set(ours.intervals(methods="all").loc["x"].index) - unlike:
        found = theirs.conf_int(0.2, method).loc[TERMS]
        assert_allclose(ours.conf_int(0.2, method), found, rtol=1e-6, err_msg=method)


@quiet
def test_the_restricted_bootstrap_is_that_of_the_dummies_when_every_sign_is_used():
    ours, theirs = (
        ba.boot_lm(f"y ~ x + z {rest}, cluster=state", D, multipliers="rademacher", n_resamples=256)
        for rest in ("| firm + year", "+ C(firm) + C(year)")
    )
    assert_allclose(ours.conf_int(0.1, "restricted"), theirs.conf_int(0.1, "restricted").loc[TERMS])
    few = theirs.diagnostics.set_index("code").term["one-or-two-units"].split(", ")
    assert "C(firm)[T.1]" in few
    assert "x" not in few


@quiet
@settings(max_examples=12)
@given(
    st.integers(0, 2**32 - 1),
    st.sampled_from(["firm", "year", "firm + sector:year", "firm + state:year + year"]),
    st.sampled_from(["state", "firm"]),
)
def test_the_estimate_the_replicates_and_the_jackknife_are_refits(seed, factors, cluster):
    d = panel(seed)
    result = ba.boot_lm(f"y ~ x + z | {factors}", d, cluster=cluster, weights="w", **FEW)
    assert_allclose(result.params, with_dummies(d, factors), rtol=1e-8)
    assert_allclose(result.replicates.iloc[0], with_dummies(d.iloc[result.indices()[0]], factors))
    expected = refitted_jackknife(d, factors, d[cluster])
    assert_allclose(result.cov_params("jackknife"), expected, rtol=1e-6)


@quiet
@pytest.mark.parametrize("cluster", [None, "year", "state"])
def test_one_factor_that_is_swept_out_has_the_exact_jackknife(no_room, cluster):
    factor = "sector:year" if cluster == "state" else "firm"
    result = ba.boot_lm(f"y ~ x + z | {factor}", D, cluster=cluster, weights="w", **FEW)
    units = np.arange(len(D)) if cluster is None else D[cluster]
    assert_allclose(result.cov_params("jackknife"), refitted_jackknife(D, factor, units), rtol=1e-8)
    exact = ba.boot_lm(
        f"y ~ x + z | {factor}", D, cluster=cluster, weights="w", method="pairs", **FEW
    )
    assert_allclose(result.jackknife(), exact.jackknife(), rtol=1e-8)
    assert "(wild)" in str(result)
    assert "approximately" not in str(result)
    for method in ("restricted", "studentized"):
        with pytest.raises(ba.DataError, match="method='pairs'"):
            result.conf_int(method=method)


@quiet
@pytest.mark.parametrize("cluster", [None, "state", "firm + year"])
def test_several_that_are_swept_out_come_near_it_and_say_so(cluster, monkeypatch):
    d, options = panel(1, 96), {"cluster": cluster, "weights": "w", "n_resamples": 199, "rng": 1}
    options["method"] = "pairs" if cluster == "firm + year" else "wild"
    exact = ba.boot_lm("y ~ x + z | firm + sector:year", d, **options)
    monkeypatch.setattr(absorbed, "_MOST_COLUMNS", 0)
    result = ba.boot_lm("y ~ x + z | firm + sector:year", d, **options | {"method": None})
    assert_allclose(result.params, exact.params, rtol=1e-10)
    assert_allclose(result.jackknife().std_error, exact.jackknife().std_error, rtol=0.03)
    assert_allclose(result.jackknife().df, exact.jackknife().df, rtol=0.1)
    assert_allclose(result.bse, exact.bse, rtol=0.03)
    assert "approximately" in " ".join(str(result).split())


@quiet
def test_levels_in_a_long_chain_are_solved_for():
    rng = np.random.default_rng(0)
    worker = np.arange(900) // 3
    d = pd.DataFrame({"worker": worker, "firm": worker + np.arange(900) % 3 // 2, "w": 1.0})
    d = d.assign(x=rng.normal(size=900) + worker, z=rng.normal(size=900))
    d["y"] = d.x + np.sqrt(d.firm) + rng.normal(size=900)
    result = ba.boot_lm("y ~ x + z | worker + firm", d, **FEW)
    assert_allclose(result.params, with_dummies(d, "worker + firm"), rtol=1e-9)


@quiet
def test_sparse_factors_take_more_than_their_shares_in_turn_and_the_error_allows_for_it():
    rng = np.random.default_rng(0)
    d = pd.DataFrame({"worker": np.arange(900) // 3, "firm": rng.integers(300, size=900), "w": 1.0})
    d = d.assign(x=rng.normal(size=900), y=rng.normal(size=900))
    levels = np.hstack([pd.get_dummies(d.worker), pd.get_dummies(d.firm)]).astype(float)
    left = d[["x", "y"]] - levels @ np.linalg.lstsq(levels, d[["x", "y"]], rcond=1e-10)[0]
    rank = np.linalg.matrix_rank(levels)
    assert absorbing.residual_rows([d.worker, d.firm], d.w.to_numpy())[0] == 900 - rank
    classical = (left.y @ left.y / (900 - rank) / (left.x @ left.x)) ** 0.5
    result = ba.boot_lm("y ~ x | worker + firm", d, n_resamples=19, rng=1)
    assert result.jackknife().std_error["x"] == pytest.approx(classical, rel=0.08)


def test_a_factor_may_be_computed():
    result = ba.boot_lm("y ~ x | cut(z, [-9, 0, 9])", D, n_resamples=999, rng=1)
    assert result.absorbed.tolist() == [2]


def test_removing_the_intercept_changes_nothing():
    each = (ba.boot_lm(f"y ~ {k} + I(z > 0) | firm, cluster=firm", D, **FEW) for k in (0, 1))
    pd.testing.assert_frame_equal(*(one.tidy() for one in each))


def test_levels_that_few_clusters_share_are_warned_of():
    rng = np.random.default_rng(0)
    d = pd.DataFrame({"worker": np.arange(800) // 2, "firm": rng.integers(40, size=800)})
    d = d.assign(x=rng.normal(size=800), y=rng.normal(size=800))
    with pytest.warns(ba.InferenceWarning, match="levels of worker that are each shared"):
        ba.boot_lm("y ~ x | worker, cluster=firm", d, **FEW)
    assert not ba.boot_lm("y ~ x | worker, cluster=worker", d, **FEW).warnings


@quiet
def test_singletons_and_rows_of_no_weight_change_nothing():
    extra = D[:6].assign(firm=np.arange(6) + 100, y=1e3)
    more = pd.concat([D, extra, D[:9].assign(w=0.0, y=-50, firm=200)])
    usual, found = (
        ba.boot_lm("y ~ x + z | firm + year, cluster=firm", d, weights="w", **FEW)
        for d in (D, more)
    )
    assert_allclose(found.params, usual.params)
    assert_allclose(found.jackknife(), usual.jackknife(), rtol=1e-8)
    assert "7 rows alone" in str(found)


def test_a_term_that_the_effects_absorb_is_named():
    d = D.assign(age=D.year + D.firm / 3)
    with pytest.warns(ba.DataWarning, match="absorb 'size', 'age'"):
        result = ba.boot_lm("y ~ size + x + age + z | firm + year, cluster=firm", d, **FEW)
    assert_allclose(result.params, with_dummies(d.assign(w=1), "firm + year"))
    with pytest.raises(ba.DataError, match="absorb 'size', so no term"):
        ba.boot_lm("y ~ size | firm", D)
    with pytest.raises(ba.DataError, match="absorb size itself"):
        ba.boot_lm("size ~ x | firm", D)


@quiet
def test_effects_and_derive_are_those_of_the_dummies():
    ours, theirs = (
        ba.boot_lm(f"y ~ x * z + x:size {rest}, cluster=state", D, method="wild", **FEW)
        for rest in ("| firm + year", "+ C(firm) + C(year)")
    )
    ours = pickle.loads(pickle.dumps(ours))
    assert_allclose(ours.effects().conf_int(), theirs.effects(TERMS).conf_int(), rtol=1e-7)
    assert "take in those of 'size'" in " ".join(str(ours.effects()).split())
    for method in (None, "studentized"):
        each = (one.derive("x / (2 + z)").conf_int(0.2, method) for one in (ours, theirs))
        assert_allclose(*each, rtol=1e-5)
    assert ours.wald_test(TERMS).pvalue == pytest.approx(theirs.wald_test(TERMS).pvalue)
    for ask in (ours.predict, lambda: ours.effects("x", scale="ratio")):
        with pytest.raises(ba.DataError, match="write the factors as terms"):
            ask()
    with pytest.raises(ba.DataError, match="no effect of its own"):
        ours.effects("size")


@quiet
def test_a_variable_of_an_absorbed_term_has_no_effect():
    d = D.assign(age=D.year + D.firm / 3)
    result = ba.boot_lm("y ~ x + age + I(age^2) | firm + year, cluster=state", d, **FEW)
    assert result.effects().params.index.tolist() == ["x"]


@quiet
@pytest.mark.parametrize(("shift", "scale"), [(1e9, 1), (0, 1e-12), (0, 1e12)])
def test_units_and_origins_do_not_matter(shift, scale):
    usual, moved = (
        ba.boot_lm("y ~ x + z | firm + year, cluster=state", d, **FEW)
        for d in (D, D.assign(x=D.x * scale + shift))
    )
    assert_allclose(moved.conf_int().mul([scale, 1], axis=0), usual.conf_int(), rtol=1e-5)


@quiet
def test_many_dummies_point_to_absorbing():
    advice = "absorb them: 'y ~ ... | firm'"
    result = ba.boot_lm("y ~ x + C(firm), cluster=state", D, **FEW)
    assert advice in result.warnings[0]
    assert advice in " ".join(str(ba.boot_lm("y ~ x + C(firm)", D, method="wild", **FEW)).split())
    with pytest.raises(ba.DataError, match=r"too few.*absorb them"):
        ba.boot_lm("y ~ x + C(firm), cluster=firm", D, n_resamples=2, rng=1)
    assert "absorb" not in str(ba.boot_lm("y ~ x + C(year), cluster=state", D, **FEW))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ba.boot_glm("I(y > 5) ~ x | firm", D, family="binomial"), "no absorbed effects"),
        (lambda: ba.boot_lm("y ~ x | z", D), "z holds fractions"),
        (lambda: ba.boot_lm("y ~ x | firm^year", D), "a:b"),
        (lambda: ba.boot_lm("y ~ x | firm[year]", D), "a slope in each level"),
        (lambda: ba.boot_lm("y ~ x | (firm + firm[year])", D), "a slope in each level"),
        (
            lambda: ba.boot_lm("y ~ x | firm + year", D.query("0 < firm < 3 and year < 2")),
            "no resid",
        ),
        (lambda: ba.boot_lm("y ~ x | 1", D), "factors to absorb"),
        (
            lambda: ba.boot_lm("y ~ x | firm", panel(0, 5100, 2), method="pairs"),
            "Leave out method=",
        ),
    ],
)
def test_what_cannot_be_absorbed_is_refused(call, message):
    with pytest.raises(ba.BootadjError, match=message):
        call()
