import os
import pickle
import subprocess
import sys
from importlib.util import find_spec

import pytest

import bootadj as ba
from bootadj.r_results.htest import RTestResult
from bootadj.report.result import Interval

_SCRIPT = """
import bootadj as ba
from bootadj.errors import MissingExtraError
from bootadj.r.outbound import to_r
for convert in (ba.from_r, to_r):
    try:
        convert(None)
    except MissingExtraError as error:
        print(error)
"""


def _output(prelude, **env):
    command = [sys.executable, "-c", prelude + _SCRIPT]
    return subprocess.check_output(command, text=True, env={**os.environ, **env})


def test_without_rpy2_the_error_says_what_to_install():
    output = _output("import sys; sys.modules['rpy2'] = None")
    assert output.count("rpy2 is not installed") == output.count('pip install "bootadj[r]"') == 2


@pytest.mark.skipif(find_spec("rpy2") is None, reason="needs rpy2, though not R")
def test_without_r_the_error_says_what_to_install(tmp_path):
    output = _output("import os; os.environ.pop('R_HOME', None)", PATH=str(tmp_path))
    assert output.count("rpy2 could not start R") == output.count("Install R from") == 2


@pytest.fixture
def welch():
    return RTestResult(
        method="Welch Two Sample t-test",
        data_name="a and b",
        pvalue=0.04,
        _alternative="two.sided",
        conf_level=0.9,
        _statistic=(("t", 2.2),),
        _parameters=(("df", 17.0),),
        _estimates=(("mean of x", 3.0), ("mean of y", 1.0)),
        _null_values=(("difference in means", 0.0),),
        _interval=Interval(0.4, 3.6),
        _std_error=0.9,
    )


def test_an_interval_is_never_passed_off_as_another_level(welch):
    assert welch.conf_int() == welch.conf_int(0.1) == (0.4, 3.6)
    assert "90% lower" in str(welch)
    assert welch.tidy().loc[0, "conf_level"] == 0.9
    with pytest.raises(ba.DataError, match=r"conf\.level = 0\.95"):
        welch.conf_int(0.05)


def test_two_means_give_their_difference_and_pickle_without_r(welch):
    assert welch.estimate == 2
    assert str(pickle.loads(pickle.dumps(welch))) == str(welch)
