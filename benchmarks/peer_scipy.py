"""The full chain of coupled queues, built with NumPy and solved by SciPy's `bicgstab`."""

import numpy as np
from scipy import sparse
from scipy.sparse import linalg


def mean_content(capacity, arrivals, service, tolerance):
    """Return E[X1], with the first balance equation giving way to the normalisation."""
    count, size = len(arrivals), (capacity + 1) ** len(arrivals)
    index = np.arange(size, dtype=np.int32)
    strides = (capacity + 1) ** np.arange(count - 1, -1, -1, dtype=np.int32)
    contents = [index // stride % (capacity + 1) for stride in strides]
    sources = [index[content < capacity] for content in contents]
    sources.append(index[np.min(contents, axis=0) > 0])
    steps, rates = [*strides, -strides.sum()], [*arrivals, service]
    source = np.concatenate(sources)
    target = np.concatenate([s + step for s, step in zip(sources, steps, strict=True)])
    rate = np.repeat(np.array(rates, float), list(map(len, sources)))
    balance = sparse.csr_array((rate, (target, source)), shape=(size, size))
    balance -= sparse.diags_array(np.bincount(source, rate, size))
    system = sparse.vstack([sparse.csr_array(np.ones((1, size))), balance[1:]], format="csr")
    rhs = np.zeros(size)
    rhs[0] = 1
    law, _ = linalg.bicgstab(system, rhs, np.full(size, 1 / size), rtol=tolerance, maxiter=5000)
    return float(law @ contents[0])
