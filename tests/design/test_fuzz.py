"""Any text gives a result or one of our errors."""

import contextlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bootadj import BootadjError
from bootadj.design.formula.functions import NAMES
from bootadj.design.models.frame import read_model
from tests.design.samples import table

pytestmark = pytest.mark.filterwarnings("ignore")

D = table(24)
ATOMS = ["x", "z", "k", "g", "h", "flag", "`a b`", "ratio.teeth", "0", "1", "2", "'a'", "NA", "."]
OPERATORS = ["+", "-", "*", "/", ":", "^", "%in%", "%%", "==", ">", "&", "|", ",", "$"]
SYMBOLS = [*"~()[]{}`'\"\\!=#@;\n\0", "Q(", "1e999", "٣", "²", "lambda", "if", "cluster="]
FUNCTIONS = sorted(NAMES)

expressions = st.recursive(
    st.sampled_from(ATOMS),
    lambda inner: st.one_of(
        st.tuples(inner, st.sampled_from(OPERATORS), inner).map(" ".join),
        st.builds(
            lambda name, parts: f"{name}({', '.join(parts)})",
            st.sampled_from(["", *FUNCTIONS]),
            st.lists(inner, min_size=1, max_size=2),
        ),
    ),
    max_leaves=5,
)
words = st.lists(st.sampled_from(ATOMS + OPERATORS + SYMBOLS), max_size=8).map("".join)


def use(text):
    with contextlib.suppress(BootadjError):
        model = read_model(text, D, options={"cluster": None}, adjusted=None, offsets=True)
        for ask in (model.grouping, model.offset, lambda: model.response().numbers()):
            with contextlib.suppress(BootadjError):
                ask()
        built = model.matrix()
        assert built.values.shape == (len(D), len(built.names))
        assert np.isfinite(built.values).all()


@settings(max_examples=300)
@given(st.text(max_size=12) | words)
def test_any_text(text):
    for form in ("{}", "y ~ {}", "{} ~ x", "y ~ I({})"):
        use(form.format(text))


@pytest.mark.slow
@settings(max_examples=400)
@given(expressions)
def test_any_expression(text):
    use(f"y ~ {text}")
    use(f"{text} ~ g")


@pytest.mark.parametrize("joint", ["+", "-", ".abs()+", " & "])
def test_a_very_long_expression(joint):
    use(f"y ~ I({joint.join(['x'] * 2000)})")
