import numpy as np
import pytest

from benchmarks.accuracy import SET_UPS, analysis_error


@pytest.mark.filterwarnings("ignore:Neither world:UserWarning")
@pytest.mark.parametrize(
    ("base", "method", "listed"), SET_UPS, ids=[f"{b['model']['name']}-{m['name']}" for b, m, _ in SET_UPS]
)
def test_the_analysis_error_is_near_the_published_one(base, method, listed):
    """Short runs scatter more than the benchmark's, and a barely inflated filter can lose the truth in one of them."""
    assert np.median([analysis_error(base, method, 600, seed) for seed in range(3)]) == pytest.approx(listed, rel=0.15)
