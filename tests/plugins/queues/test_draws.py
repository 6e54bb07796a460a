import numpy as np
import pytest
from scipy import stats

from psarena import compiled
from psarena_plugins.queues.draws import STEP, exponential, uniform

COUNT = 2_000_000


@compiled
def drawn(counter):
    values = np.empty((2, COUNT))
    for index in range(COUNT):
        counter += STEP
        values[0, index], values[1, index] = uniform(counter), exponential(counter)
    return values


@pytest.mark.parametrize(("row", "law"), [(0, stats.uniform), (1, stats.expon)])
def test_the_laws_and_independence(row, law):
    values = drawn(np.uint64(0))[row]
    assert stats.kstest(values, law.cdf).pvalue > 1e-4
    assert abs(np.corrcoef(values[1:], values[:-1])[0, 1]) < 4 / COUNT**0.5
    expected = COUNT * 1e-4  # Beyond the ziggurat's lowest layer.
    assert abs((values > law.isf(1e-4)).sum() - expected) < 4 * expected**0.5
