import numpy as np
import pytest

import bootadj as ba
from validation.r.ledger import agree
from validation.r.session import r

CALLS = {
    "runif(700, -1, 3)": lambda g: g.runif(700, -1, 3),
    "rnorm(700, c(20, 30), 2)": lambda g: g.rnorm(700, [20, 30], 2),
    "rexp(700, 0.8)": lambda g: g.rexp(700, 0.8),
    "sample.int(65536, 700, TRUE)": lambda g: g.sample_int(65536, 700, True),
    "sample.int(1, 3, TRUE)": lambda g: g.sample_int(1, 3, True),
    "sample.int(2e7, 9000)": lambda g: g.sample_int(2e7, 9000),
    "sample(700)": lambda g: g.sample(700),
    "sample(c(2, 5, 9), 2)": lambda g: g.sample([2, 5, 9], 2),
}


@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize("kind", ["Rejection", "Rounding"])
def test_stream(call, kind):
    for seed in (0, 42, -7, 2**31 - 1):
        start = "on.exit(RNGkind(sample.kind = 'default')); set.seed(s, sample.kind = k)"
        code = f"{start}; c({call}, runif(1))"
        stream = ba.RRandom(seed, kind)
        ours = np.r_[CALLS[call](stream), stream.runif(1)]
        agree("RRandom", call, ours, r(code, s=seed, k=kind), 1e-14)
