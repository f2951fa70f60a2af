"""The chance of each combination of levels, and a chain that has these chances.

After Evdokimova et al. (2018), section 4.2.

A copula C gives P[each user k is below level j_k] = C(u_1, ..., u_K), where u_k is that chance for
user k alone. The chance of a cell is the difference of C along every axis. For Clayton's,

    C(u) = max(sum_k u_k^-theta - K + 1, 0)^(-1/theta).

A Gaussian vine is a normal law, cut at the normal quantiles of the u_k. The chain moves between
neighbouring cells a and b at the rates F / P[a] and F / P[b], for a flow F, so it is reversible.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from itertools import combinations, product

import numpy as np
from scipy import special

from numeric.common.types import Floats, NotConvergedError
from numeric.wireless.normal_cells import normal_cells
from symq._algebra.nodes import Expr
from symq._errors import (
    ConvergenceError,
    InputError,
    LimitError,
    StructureError,
    concerning,
    quote,
    unknown,
)
from symq._families.wireless.channels.fading import WIDE, Fading, Real, rounded, wide
from symq._families.wireless.channels.parts import MAX_STATES, ChannelPart, Move
from symq._input.parameters import is_list, read_number

Cells = Mapping[tuple[int, ...], Real]
Copula = Callable[[Sequence[Fading], object], Cells]  # of the channels and the copula's parameter
_CONSTRUCTIONS = ("split", "printed")
_MAX_VINE = 4
_EMPTY = 1e-200


def correlate(
    parts: Sequence[ChannelPart], law: Copula, given: object, construction: object
) -> ChannelPart:
    if (way := str(construction).strip().lower()) not in _CONSTRUCTIONS:
        raise unknown("construction", str(construction), _CONSTRUCTIONS)
    if any(len(part.fadings) != 1 for part in parts):
        raise InputError("a copula joins single channels from rayleigh, rician or nakagami.")
    if len(parts) < 2:
        raise InputError("a copula joins two channels or more; give a list, or users=2.")
    if math.prod(len(part.rows) for part in parts) > MAX_STATES:
        raise LimitError(f"a copula may have {MAX_STATES:,} states at most; use fewer levels.")
    fadings = [part.fadings[0] for part in parts]
    return joint_part(fadings, law(fadings, given), way)


def clayton_cells(fadings: Sequence[Fading], given: object) -> Cells:
    with concerning("theta"):
        number = read_number(given)
    least = Fraction(-1, len(fadings) - 1)
    if not least <= number <= 1000:
        raise InputError(
            f"theta lies between {least} and 1000 for {len(fadings)} channels, not at "
            f"{quote(given)}; 0 makes them independent."
        )
    theta = wide(number)
    # Adding the powers to 1 - K cancels as many digits as theta is small.
    with WIDE.extraprec(max(number.denominator.bit_length() - number.numerator.bit_length(), 0)):
        powers = [[u**-theta if u else 0 for u in fading.below] for fading in fadings]
        corners = np.empty([len(own) for own in powers], object)
        for corner in np.ndindex(corners.shape):
            if not theta or any(not powers[k][j] for k, j in enumerate(corner)):
                corners[corner] = math.prod(fadings[k].below[j] for k, j in enumerate(corner))
            else:
                total = WIDE.fsum(powers[k][j] for k, j in enumerate(corner)) - len(corner) + 1
                corners[corner] = total ** (-1 / theta) if total > 0 else WIDE.zero
    for axis in range(len(fadings)):
        corners = np.diff(corners, axis=axis)
    return dict(np.ndenumerate(corners))


def vine_cells(fadings: Sequence[Fading], given: object) -> Cells:
    if len(fadings) > _MAX_VINE:
        raise LimitError(f"a vine joins {_MAX_VINE} channels at most; use clayton.")
    correlation = _vine_correlation(len(fadings), given)
    cuts = [np.array([_normal_quantile(u) for u in fading.below]) for fading in fadings]
    try:
        cells = normal_cells(correlation, cuts)
    except NotConvergedError:
        raise ConvergenceError(
            "the channels are too close to perfect correlation to integrate; move rho nearer to 0."
        ) from None
    # Rounding would hide a symmetry, and with it the lumping.
    alike = [
        (a, b)
        for a, b in combinations(range(len(cuts)), 2)
        if fadings[a].below == fadings[b].below
        and np.abs(np.delete(correlation[a] - correlation[b], [a, b])).max(initial=0) < 1e-15
    ]

    def mirrored(cell: tuple[int, ...]) -> tuple[int, ...]:
        levels = list(cell)
        for a, b in alike:
            levels[a], levels[b] = sorted((levels[a], levels[b]))
        return tuple(levels)

    return {cell: WIDE.mpf(cells[mirrored(cell)]) for cell in np.ndindex(cells.shape)}


def _vine_correlation(count: int, given: object) -> Floats:
    """Turn the partial correlations of a D-vine, tree by tree, into those of a normal law.

    With K the covariance of the parts of X_i and X_j that the variables between them explain,
    R_ij = K_ij + rho sqrt((1 - K_ii)(1 - K_jj)).
    """
    pairs = [(i, i + gap) for gap in range(1, count) for i in range(count - gap)]
    entries = given if is_list(given) else [given]
    if len(entries) != len(pairs):
        raise InputError(
            f"rho has {len(pairs)} entries for {count} channels, not {len(entries)}; for three "
            "they are [rho12, rho23, rho13|2]."
        )
    matrix = np.eye(count)
    for (i, j), entry in zip(pairs, entries, strict=True):
        with concerning("rho"):
            rho = read_number(entry)
        if not -1 < rho < 1 or abs(float(rho)) == 1:
            raise InputError(f"rho lies strictly between -1 and 1, not at {quote(entry)}.")
        sides = matrix[[i, j], i + 1 : j]
        known = sides @ np.linalg.lstsq(matrix[i + 1 : j, i + 1 : j], sides.T)[0]
        spread = math.sqrt(max((1 - known[0, 0]) * (1 - known[1, 1]), 0))
        matrix[i, j] = matrix[j, i] = known[0, 1] + float(rho) * spread
    return matrix


def _normal_quantile(u: Real) -> float:
    return float(special.ndtri(float(u)) if u < 0.5 else -special.ndtri(float(1 - u)))


def joint_part(fadings: Sequence[Fading], cells: Cells, construction: str = "split") -> ChannelPart:
    """Let one channel move one level at a time, with equal flows up and down each edge.

    As printed, every edge across a threshold carries its whole crossing rate. The split gives
    each a share, in proportion to the harmonic mean of the chances at its ends.
    """
    rows = [
        cell for cell in product(*(range(len(f.means)) for f in fadings)) if cells[cell] > _EMPTY
    ]
    places = {cell: i for i, cell in enumerate(rows)}
    # The paper leaves the chances of a single channel as they are, even if they sum to less than 1.
    total = WIDE.fsum(cells[cell] for cell in rows) if len(fadings) > 1 else 1
    edges = defaultdict(list)
    for low, k in product(rows, range(len(fadings))):
        if (high := (*low[:k], low[k] + 1, *low[k + 1 :])) in places:
            edges[k, low[k]].append((low, high, 1 / (1 / cells[low] + 1 / cells[high])))
    paced: list[tuple[Move, Expr]] = []
    for (k, level), parallel in edges.items():
        weights = WIDE.fsum(weight for _, _, weight in parallel)
        # By itself, a channel that lowest or highest cuts short crosses 1/kept times as often.
        kept = WIDE.fsum(fadings[k].chances) if len(fadings) > 1 else 1
        for low, high, weight in parallel:
            share = weight / weights / kept if construction == "split" else 1
            flow = fadings[k].crossings[level] * share
            for a, b in ((low, high), (high, low)):
                pace = rounded(flow * total / cells[a])
                paced.append(((places[a], places[b], pace * fadings[k].doppler), pace))
    paced.sort()
    moves, paces = tuple(move for move, _ in paced), tuple(pace for _, pace in paced)
    best = max(fading.means[-1] for fading in fadings)
    gains = tuple(fading.level_gains(best) for fading in fadings)
    seen = [{row[k] for row in rows} for k in range(len(fadings))]
    if any(len(levels) < len(own) for levels, own in zip(seen, gains, strict=True)):
        raise StructureError("under this copula a level never occurs; widen lowest and highest.")
    try:
        return ChannelPart(tuple(rows), moves, gains, tuple(fadings), paces)
    except StructureError:
        raise StructureError(
            "this copula leaves so many combinations of levels empty that the others do not lead "
            "to each other; move its parameter nearer to 0."
        ) from None
