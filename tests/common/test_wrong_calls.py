"""A wrong call of any public function or method gets one of our errors."""

import contextlib
import inspect

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bootadj as ba
from tests.common.enrolled import CASES, simulated

pytestmark = pytest.mark.filterwarnings("ignore")
D = simulated()
JUNK = [object(), "junk", -1.5, ["a", 1], {"a": 1}, np.ones(2), [[1], [2, 3]], pd.DataFrame([1, 2])]
FUNCTIONS = {
    name: value
    for module in (ba, ba.datasets)
    for name in module.__all__
    if callable(value := getattr(module, name)) and not name.endswith(("Error", "Warning"))
}


@pytest.fixture(scope="module")
def methods():
    """Each public method once, on the first result that has it."""
    fit = ba.boot_lm("y ~ x", D, n_resamples=39, rng=1)
    owners = [fit, fit.predict(D[:3]), fit.summary(), ba.RRandom(1), *(c.result for c in CASES)]
    return {
        function.__qualname__: getattr(owner, name)
        for owner in reversed(owners)
        for name, function in inspect.getmembers(type(owner), inspect.isfunction)
        if not name.startswith("_")
    }


def arguments_of(function):
    parameters = inspect.signature(function).parameters.values()
    return [p.name for p in parameters if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)]


def test_too_many_arguments_too_few_or_one_twice(methods):
    for name, function in (FUNCTIONS | methods).items():
        first = arguments_of(function)[:1]
        calls = [([0] * 12, {}), ([], {}), ([0], dict.fromkeys(first, 0)), ([], {"unheard": 0})]
        for arguments, options in calls:
            try:
                inspect.signature(function).bind(*arguments, **options)
            except TypeError:
                with pytest.raises(ba.BootadjError, match=name.rpartition(".")[2]) as caught:
                    function(*arguments, **options)
                assert isinstance(caught.value, TypeError)


@settings(max_examples=3)
@given(junk=st.sampled_from(JUNK[::-1]))
def test_a_method_with_an_argument_of_the_wrong_kind(methods, junk):
    for name, method in methods.items():
        for argument in () if name.endswith(".plot") else arguments_of(method):
            with contextlib.suppress(ba.BootadjError):
                method(**{argument: junk})


@pytest.mark.parametrize("case", [c for c in CASES if c.label == c.name], ids=lambda c: c.name)
@settings(max_examples=2)
@given(junk=st.sampled_from(JUNK[::-1]))
def test_a_function_with_an_argument_of_the_wrong_kind(case, junk):
    first = (case.first, D) if isinstance(case.first, str) else (case.first(D),)
    sound = dict(zip(case.keywords, first, strict=False)) | case.settings
    for argument in arguments_of(case.function):
        with contextlib.suppress(ba.BootadjError):
            case.function(**sound | {argument: junk})


def test_the_error_says_what_was_wrong():
    with pytest.raises(TypeError, match=r"boot_lm\(formula, data\), and give .*cluster="):
        ba.boot_lm("y ~ x", D, 999)
    with pytest.raises(ba.DataError, match="method must be text or None, not ndarray"):
        ba.boot_lm("y ~ x", D, method=np.ones(2))
