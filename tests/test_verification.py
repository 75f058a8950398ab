"""Every published benchmark, by both discretisations."""

import sys
from pathlib import Path

import pytest

sys.path.insert(0, str(Path(__file__).parents[1] / "docs" / "verification"))
import linear
import nonlinear


@pytest.mark.parametrize("method", ["FEM", "FDM"])
@pytest.mark.parametrize("benchmark_case", [*linear.BENCHMARKS, *nonlinear.BENCHMARKS])
def test_benchmark(benchmark_case, method):
    for check in benchmark_case(method):
        assert check.ours == pytest.approx(check.right, abs=check.allowed), check.what
