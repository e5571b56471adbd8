"""The command that checks a user's own file."""

import numpy as np
import pandas as pd
import pytest

from tests.alignment.samples import simulated
from validation.r import own_data


@pytest.fixture
def path(tmp_path):
    data = simulated().assign(day=pd.date_range("2024-01-01", periods=270))
    data["y"] = np.exp(data.y / 4).mask(data.index == 3)
    data.to_csv(tmp_path / "own.csv", index=False)
    return str(tmp_path / "own.csv")


@pytest.mark.parametrize(
    ("formula", "checked"),
    [
        ("y ~ g", {"t_test", "wilcox_test", "boxcox", "boot_lm", "sign_test"}),
        ("y ~ x + k", {"boxcox", "boot_lm"}),
        ("log(y) ~ g | x + k", {"align", "sign_test"}),
    ],
)
def test_each_function_that_suits_the_formula_is_checked(formula, checked, path, capsys):
    status = own_data.run(formula, path)
    output = capsys.readouterr().out
    assert status == 0, output
    assert {row[3:].partition(":")[0] for row in output.splitlines() if row[:3] == "| `"} == checked


def test_a_disagreement_fails(path, monkeypatch):
    real = own_data.ba.t_test
    monkeypatch.setattr(own_data.ba, "t_test", lambda *given: real(*given, equal_var=True))
    assert own_data.run("y ~ g", path) == 1
