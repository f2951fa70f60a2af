"""The full chain of like users under MaxWeight, built with NumPy and solved by SciPy."""

from functools import reduce

import numpy as np
from scipy import sparse
from scipy.sparse import linalg


def balance(users, capacity, arrival, service, generator, gains):
    """Return the transposed generator, and the first user's queue in each state."""
    shape = (capacity + 1,) * users + (len(gains),) * users
    index = np.arange(np.prod(shape), dtype=np.int32)
    queues, levels = np.split(np.indices(shape, np.int8).reshape(2 * users, -1), 2)
    scores = gains[levels] * queues
    best = (scores == scores.max(axis=0)) & (queues > 0)
    ties = best.sum(axis=0)
    fading = reduce(sparse.kronsum, [generator - np.diag(np.diag(generator))] * users)
    moves = sparse.kron(sparse.eye_array((capacity + 1) ** users), fading, format="csr")
    for k in range(users):
        stride = int(np.prod(shape[k + 1 :]))
        room, served = index[queues[k] < capacity], index[best[k]]
        rates = np.r_[
            np.full(len(room), arrival), service * gains[levels[k, served]] / ties[served]
        ]
        ends = np.r_[room, served], np.r_[room + stride, served - stride]
        moves += sparse.csr_array((rates, ends), shape=moves.shape)
    return (moves - sparse.diags_array(moves.sum(axis=1))).T.tocsr(), queues[0]


def solve(matrix, tolerance):
    """Return the law and the number of iterations, with Jacobi's preconditioner."""
    size, steps = matrix.shape[0], []
    start, scale = np.full(size, 1 / size), sparse.diags_array(1 / matrix.diagonal())
    # Correcting a start suits the singular equations better than a row of ones among them.
    change, failure = linalg.bicgstab(
        matrix,
        -matrix @ start,
        rtol=tolerance,
        maxiter=20_000,
        M=scale,
        callback=lambda _: steps.append(0),
    )
    if failure:
        raise RuntimeError(f"bicgstab ended with {failure} after {len(steps)} iterations")
    law = start + change
    return law / law.sum(), len(steps)
