from tests.conftest import pytest_xdist_setupnodes

__all__ = ["pytest_xdist_setupnodes"]
