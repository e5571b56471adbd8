"""The compiled paths of the named statistics, with their closed-form jackknives."""

from bootadj.bootstrap.statistic.named.base import Compiled, plain
from bootadj.bootstrap.statistic.named.differences import Difference, PairedDifference
from bootadj.bootstrap.statistic.named.paths import compile_statistic

__all__ = ["Compiled", "Difference", "PairedDifference", "compile_statistic", "plain"]
