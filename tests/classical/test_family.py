import pickle
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bootadj as ba
from tests.drawing import draw

FUNCTIONS = [ba.wilcox_test, ba.t_test, partial(ba.t_test, transform="boxcox"), ba.boxcox]


def simulated(seed):
    y = np.random.default_rng(seed).lognormal(size=30)
    return pd.DataFrame({"y": [*y, np.nan], "g": [*"ab" * 15, "a"]})


@pytest.mark.slow
@pytest.mark.parametrize("function", FUNCTIONS)
@given(seed=st.integers(0, 10**6), unit=st.sampled_from([1e-9, 1, 1e12]))
def test_order_labels_and_units_do_not_matter(function, seed, unit):
    data = simulated(seed)
    changed = data.sample(frac=1, random_state=seed).set_axis([7] * 31)
    changed = changed.assign(y=changed.y * unit, g=changed.g + "$_<")
    before = changed.copy()
    result = function("y ~ g", changed)
    assert result.statistic == pytest.approx(function("y ~ g", data).statistic, abs=1e-5)
    assert "1 dropped" in str(result)
    assert str(pickle.loads(pickle.dumps(result))) == str(result)
    pd.testing.assert_frame_equal(changed, before)


@pytest.mark.parametrize("function", FUNCTIONS)
def test_threads_and_plots(function):
    with ThreadPoolExecutor(4) as pool:
        assert len(set(pool.map(lambda _: str(function("y ~ g", simulated(1))), range(8)))) == 1
    result = function("y ~ g", simulated(1).replace({"a": r"$\bad{$"}))
    for kind in ("qq", "profile" if function is ba.boxcox else "ecdf"):
        figure = result.plot(kind)
        draw(figure)
        assert all(axes.lines for axes in figure.axes)


@pytest.mark.parametrize("test", [ba.wilcox_test, ba.t_test])
@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        (("y ~ g", {"y": range(6), "g": list("abcabc")}), {}, "3 groups"),
        (("y ~ g", {"y": [1, 2, None], "g": list("aab")}), {}, "only one group"),
        (("y ~ g", simulated(0)), {"paired": True}, "Pair"),
        (([1, 2, 3], [1, 2]), {"paired": True}, "one length"),
        (([1, 2, 3],), {"paired": True}, "second sample"),
        ((pd.Series([1, 2, 4]), pd.Series([1, 2, 4])[::-1]), {"paired": True}, "reindex"),
        (([1, 2], []), {}, "y is empty"),
        (([1, 2], [np.nan]), {}, "missing: y"),
        (([1, 2, np.nan],), {"missing": "raise"}, "missing"),
        (([3, 3], [3, 3]), {}, "constant"),
        (([1, 2], [1, 2]), {"paired": True}, "constant"),
        ((["1", "n/a"],), {}, "must hold numbers"),
    ],
)
def test_clear_errors(test, arguments, options, message):
    with pytest.raises(ba.BootadjError, match=message):
        test(*arguments, **options)
