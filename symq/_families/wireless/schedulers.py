"""Schedulers: the share of its full rate at which each user is served, in many states at once.

After Evdokimova et al. (2018), section 4.4, and Evdokimova's thesis, section 4.4.4.

User k has the gain g_k and a weight w_k: 1, min(X_k, 1) or its queue length X_k. If X_k > 0, then

    Ranking: r_k = g_k / t if k is among the t users with the highest w g (or w alone), else 0
    Sharing: r_k = w_k g_k / sum_j w_j g_j, which the thesis' variants multiply by g_k
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import flint
import numpy as np
import sympy

from numeric.common.rows import unique_rows
from numeric.common.types import Indices, Integers
from symq._algebra.nodes import NIL, ONE, Expr, parameters_in
from symq._algebra.numbers import log2, value
from symq._errors import InputError, listing, quote, unknown
from symq._families.wireless.gains import Gains, formula_of, sign_of
from symq._families.wireless.user_rules import Answers, failure
from symq._input.parameters import is_list

# The distinct shares, and for each state and user the position of its own.
Shares = tuple[list[Expr], Indices]
_UNKNOWN = 2


class Scheduler(ABC):
    name: str

    @abstractmethod
    def shares(self, gains: Sequence[Expr], codes: Integers, queues: Integers) -> Shares:
        """In state i, user k has ``queues[i, k]`` packets and the gain ``gains[codes[i, k]]``."""

    def assumptions(self, gains: Sequence[Expr]) -> list[Expr]:
        """Return the formulas that `shares` takes to be positive."""
        return [*(gain for gain in gains if gain.free_symbols), *parameters_in(gains)]


@dataclass(frozen=True)
class Ranking(Scheduler):
    """The users with the highest score take turns. A score is a weight, perhaps times the gain."""

    name: str
    weights: Callable[[Integers], Integers]
    by_gain: bool = True

    def shares(self, gains: Sequence[Expr], codes: Integers, queues: Integers) -> Shares:
        best = self._best(gains if self.by_gain else [ONE] * len(gains), codes, queues)
        ties = np.where(best & (queues > 0), best.sum(axis=1, keepdims=True), 0)
        keys, index = unique_rows(np.column_stack([codes.ravel(), ties.ravel()]))
        table = [gains[code] / count if count else NIL for code, count in keys.tolist()]
        return table, index.reshape(codes.shape)

    def assumptions(self, gains: Sequence[Expr]) -> list[Expr]:
        return super().assumptions(gains) if self.by_gain else []

    def _best(self, gains: Sequence[Expr], codes: Integers, queues: Integers) -> Any:
        weights = self.weights(queues)
        scores = np.array(list(map(_rough, gains)))[codes] * weights
        beaten, doubtful = np.zeros(codes.shape, bool), np.zeros(codes.shape, bool)
        for a, b in combinations(range(codes.shape[1]), 2):
            gap = scores[:, a] - scores[:, b]
            signs = np.sign(np.nan_to_num(gap))
            # Floats settle what is far from a tie.
            close = np.flatnonzero(~(np.abs(gap) > 1e-9 * scores[:, a]))
            if len(close):
                columns = codes[close, a], weights[close, a], codes[close, b], weights[close, b]
                keys, index = unique_rows(np.column_stack(columns))
                found = [_compare(gains[g] * m, gains[h] * n) for g, m, h, n in keys.tolist()]
                signs[close] = np.array(found)[index]
            beaten[:, a] |= signs == -1
            beaten[:, b] |= signs == 1
            doubtful[:, [a, b]] |= (signs == _UNKNOWN)[:, None]
        if (open_ := (doubtful & ~beaten).any(axis=1) & queues.any(axis=1)).any():
            own = [gains[code] for code in codes[np.argmax(open_)]]
            raise InputError(
                f"whom {self.name} serves at the gains ({listing(map(quote, own))}) depends on "
                f"{listing(parameters_in(own))}; give values with subs(), or use lcq, dps or gps."
            )
        return ~beaten


def _rough(gain: Expr) -> float:
    if gain.free_symbols:
        return math.nan
    number = value(gain, {})
    return float(number) if not number or abs(log2(number)) < 900 else math.nan


def _compare(first: Expr, second: Expr) -> int:
    """Return the sign of a difference of scores, if it is the same at all positive values."""
    if first == 0 or second == 0:
        return int(first != 0) - int(second != 0)
    sign = sign_of(first - second, (second,))
    return _UNKNOWN if sign is None else sign


@dataclass(frozen=True)
class Sharing(Scheduler):
    """All users are served at once, in proportion to the gain times a weight."""

    name: str
    weights: Callable[[Integers], Integers]
    times_gain: bool = False

    def shares(self, gains: Sequence[Expr], codes: Integers, queues: Integers) -> Shares:
        weights = self.weights(queues).astype(np.int64)
        # A claim is a weight and a gain in one integer. Their order does not change the total.
        claims = np.where(weights > 0, weights * len(gains) + codes, 0)
        sets, total = unique_rows(np.sort(claims, axis=1))
        rational = all(gain.is_Rational for gain in gains)
        numbers: Sequence[Any] = [flint.fmpq(g.p, g.q) for g in gains] if rational else gains
        keys, index = unique_rows(np.column_stack([claims.ravel(), total.repeat(codes.shape[1])]))
        worth = {c: c // len(gains) * numbers[c % len(gains)] for c in np.unique(sets).tolist()}
        totals = [sum(worth[claim] for claim in row) for row in sets.tolist()]
        places: dict[Any, int] = {}
        positions = []
        for claim, row in keys.tolist():
            share = worth[claim] / totals[row] if worth[claim] else worth[claim]
            share = share * numbers[claim % len(gains)] if self.times_gain else share
            key = (int(share.p), int(share.q)) if rational else share
            positions.append(places.setdefault(key, len(places)))
        table = [sympy.Rational(*key) if rational else key for key in places]
        return table, np.array(positions)[index].reshape(codes.shape)

    def assumptions(self, gains: Sequence[Expr]) -> list[Expr]:
        return [gain for gain in gains if gain.free_symbols]


@dataclass(frozen=True)
class Own(Scheduler):
    """A user's function of the gains and the queue lengths."""

    name: str
    function: Callable[..., object]

    def shares(self, gains: Sequence[Expr], codes: Integers, queues: Integers) -> Shares:
        handed = Gains(gains)
        given = list(map(handed.number, gains))
        users, read = codes.shape[1], Answers(parameters_in(gains))
        keys, index = unique_rows(np.column_stack([codes, queues]))
        positions = np.full((len(keys), users), read.place(0), np.int32)
        for i, key in enumerate(keys.tolist()):
            own, lengths = tuple(given[code] for code in key[:users]), tuple(key[users:])
            if not any(lengths):
                continue
            try:
                answer = self.function(own, lengths)
                if handed.refusal:
                    raise handed.refusal
                if not is_list(answer) or len(answer) != users:
                    raise InputError(f"expected a list of {users} rates, not {quote(answer)}.")
                positions[i] = [
                    read.place(formula_of(x) if n else 0)
                    for x, n in zip(answer, lengths, strict=True)
                ]
            except Exception as error:
                place = f"gains ({listing(own)}) and queues ({listing(lengths)})"
                hint = "correct the function" + ", or give the gains values" * bool(handed.positive)
                if "ufunc" in str(error):
                    hint = "give NumPy float(gain), or use math"
                raise failure(f"the scheduler at {place}", handed.refusal or error, hint) from error
        return read.table, positions[index]


def _busy(queues: Integers) -> Integers:
    return np.minimum(queues, 1)


_NAMED = {
    scheduler.name: scheduler
    for scheduler in (
        Ranking("maxrate", np.ones_like),
        Ranking("maxrate_nonempty", _busy),
        Ranking("maxweight", np.asarray),
        Ranking("lcq", np.asarray, by_gain=False),
        Sharing("dps", np.asarray),
        Sharing("gps", _busy),
        Sharing("dps_thesis", np.asarray, times_gain=True),
        Sharing("gps_thesis", _busy, times_gain=True),
    )
}


def read_scheduler(given: object) -> Scheduler:
    if callable(given):
        return Own(getattr(given, "__name__", "own"), given)
    name = "_".join(str(given).lower().replace("-", " ").split())
    if name not in _NAMED:
        raise unknown("scheduler", str(given), _NAMED)
    return _NAMED[name]
