import pytest

from tests.common.enrolled import simulated


@pytest.fixture
def data():
    return simulated()
