"""Means of functions of one variable, from its law in floats, each with an estimated error.

A function f is split into polynomial pieces (see `rewards`). A last piece, from a on, contributes

    sum_k c_k E[(X - a)^k; X >= a],    where f(x) = sum_k c_k (x - a)^k.

A bounded piece of a count is summed term by term, and one of a time is the difference of two tails.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import sympy

from numeric.common.types import Floats
from numeric.streams.many_servers import ManyServerQueue
from numeric.streams.preemptive import Class
from symq._algebra.nodes import NIL, Expr
from symq._errors import LimitError
from symq._families.streams.rewards import Piece, at_zero, binomial_weights, pieces
from symq._model.float_solution import as_float

Estimate = tuple[float, float]
_UNDERFLOW = 1e-290


class Marginals(Protocol):
    """The laws of the number of customers, and of the wait."""

    def number(self, reward: Expr, variable: Expr) -> Estimate: ...

    def wait(self, reward: Expr, variable: Expr) -> Estimate: ...


@dataclass(frozen=True)
class LevelTable:
    """A QBD, solved twice over. Small probabilities keep their relative accuracy."""

    twins: tuple[ManyServerQueue, ManyServerQueue]
    error: float  # relative

    def number(self, reward: Expr, variable: Expr) -> Estimate:
        parts = pieces(reward, variable, whole=True)

        def terms(queue: ManyServerQueue) -> list[float]:
            found: list[float] = []
            for piece in parts:
                first, about = int(piece.low), _floats(piece.about(piece.low))
                if piece.high == sympy.oo:
                    found.extend(about * queue.moments_from(first, len(about) - 1))
                else:
                    found.append(float(_values(piece) @ queue.masses(int(piece.high))[first:]))
            return found

        return self._sum(terms) if parts else (0.0, 0.0)

    def wait(self, reward: Expr, variable: Expr) -> Estimate:
        parts, atom = pieces(reward, variable, whole=False), _floats([at_zero(reward, variable)])[0]

        def terms(queue: ManyServerQueue) -> list[float]:
            found = [atom * queue.no_wait()]
            for piece in parts:
                for end, sign in ((piece.low, 1), (piece.high, -1))[: 1 + piece.high.is_finite]:
                    about, time = _floats(piece.about(end)), _floats([end])[0]
                    found.extend(sign * about * queue.wait_moments(time, len(about) - 1))
            return found

        return self._sum(terms) if parts or atom else (0.0, 0.0)

    def _sum(self, terms: Callable[[ManyServerQueue], list[float]]) -> Estimate:
        best, other = (terms(queue) for queue in self.twins)
        size = float(np.abs(best).sum())
        # The error in the decay rate compounds along a tail.
        depth = 1 + abs(math.log(size)) if size else 0
        error = 10 * abs(math.fsum(best) - math.fsum(other)) + self.error * size * depth
        return math.fsum(best), error + _UNDERFLOW


@dataclass(frozen=True)
class Transforms:
    """One class by its generating function. Probabilities have an absolute accuracy."""

    law: Class
    levels: Callable[[], LevelTable] | None = (
        None  # the same queue as a QBD, for the tail of the wait
    )

    def number(self, reward: Expr, variable: Expr) -> Estimate:
        """Return E[f(X)] = E[g(X)] + sum_n (f(n) - g(n)) P[X = n], with g the last piece of f."""
        parts = pieces(reward, variable, whole=True)
        last = parts[-1] if parts and parts[-1].high == sympy.oo else None
        reach = max((int(p.low if p is last else p.high) for p in parts), default=0)
        head, total, error = np.zeros(reach), 0.0, 0.0
        for piece in parts:
            if piece is not last:
                head[int(piece.low) : int(piece.high)] = _values(piece)
        if last is not None:
            head -= _values(Piece(NIL, last.low, last.polynomial))
            weights = _floats(binomial_weights(last.about(NIL)))
            moments, errors = self.law.binomial_moments(len(weights) - 1)[:, 1:]
            total = math.fsum([weights[0], *(weights[1:] * moments)])
            error = float(np.abs(weights[1:]) @ errors)
            if error > 1e-8 * abs(total):
                # Probabilities keep their accuracy where slow phases cost the moments theirs.
                whole = Piece(NIL, sympy.Integer(self.law.inverse.reach), last.polynomial)
                total, error = min((total, error), self._summed(_values(whole)), key=lambda e: e[1])
        part, doubt = self._summed(head) if head.any() else (0.0, 0.0)
        return total + part, error + doubt

    def _summed(self, values: Floats) -> Estimate:
        inverse = self.law.inverse
        return float(values @ inverse.masses(len(values))), float(
            inverse.error * np.linalg.norm(values)
        )

    def wait(self, reward: Expr, variable: Expr) -> Estimate:
        parts = pieces(reward, variable, whole=False)
        if any(piece.low != 0 or piece.high != sympy.oo for piece in parts):
            if self.levels is None:
                raise LimitError(
                    "with a constant service time, only the moments of W and the chance of waiting "
                    "are solved; use simulate(), or TwoMoment(mean, 0.01) for the service."
                )
            return self.levels().wait(reward, variable)
        about = _floats(parts[0].about(NIL) if parts else [NIL])
        jump = _floats([at_zero(reward, variable)])[0] - about[0]
        moments, errors = self.law.wait_moments(len(about) - 1)[:, 1:]
        terms = [about[0], jump * self.law.no_wait(), *(about[1:] * moments)]
        return math.fsum(terms), float(np.abs(about[1:]) @ errors + self.law.error * abs(jump))


def _floats(numbers: list[Expr]) -> Floats:
    return np.array([as_float(sympy.S(number)) for number in numbers])


def _values(piece: Piece) -> Floats:
    steps = np.arange(int(piece.high - piece.low), dtype=float)
    return np.asarray(np.polynomial.polynomial.polyval(steps, _floats(piece.about(piece.low))))
