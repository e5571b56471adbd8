"""An R data frame gives every function the same answer as pandas' does."""

import numpy as np
import pandas as pd
import pytest

from tests.common.enrolled import CASES, simulated
from validation.r.session import r_object


@pytest.mark.parametrize(
    "case", [c for c in CASES if isinstance(c.first, str)], ids=lambda c: c.label
)
def test_an_r_frame_with_na_and_nan(case):
    data = simulated().reset_index(drop=True)
    code = "d$y[8] <- NA; d$y[20] <- NaN; d$time <- as.integer(d$time); d"
    frame = r_object(code, d=data.astype({"group": "category"}))
    expected = case(data.assign(y=data.y.mask(np.isin(data.index, [7, 19]))))
    pd.testing.assert_frame_equal(case(frame).tidy(), expected.tidy())
