"""A bound on the time that a chain needs to reach a state.

With A minus the generator without that state, the mean times h from the others solve A h = 1.
"""

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from numeric.chains.direct import factorise
from numeric.common.structure import components
from numeric.common.types import Floats, Indices, NotConvergedError


def longest_mean_time(
    size: int, source: Indices, target: Indices, rates: Floats, goal: int
) -> float:
    """Bound from above the mean time to reach `goal`, from the worst start.

    The times solve A h = 1. Any h with A h >= c > 0 bounds them by h / c, as A has a
    non-negative inverse, so the bound survives an inexact solve.
    """
    moving = source != goal
    # Before 1.17.1, SciPy's triangular solve takes no wider indices.
    source, target, rates = *(x[moving].astype(np.int32) for x in (source, target)), rates[moving]
    outflow = np.bincount(source, rates, size)
    outflow[goal] = 1
    matrix = sparse.diags_array(outflow) - sparse.csr_array((rates, (source, target)), (size, size))
    ones = (np.arange(size) != goal).astype(float)
    count, labels = components(size, source, target)
    if count == size and (labels[source] > labels[target]).all():
        order = np.argsort(labels)
        times = linalg.spsolve_triangular(matrix[order][:, order], ones[order])[labels]
    else:
        times = factorise(matrix).solve(ones)
    times[goal] = 0
    rounding = 2**-52 * (np.bincount(source).max() + 4) * (abs(matrix) @ np.abs(times))
    least = np.min((matrix @ times - rounding)[ones > 0])
    if not least > 0:
        raise NotConvergedError("the times are too long for floating point")
    return float(times.max() / least)
