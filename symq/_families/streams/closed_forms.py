"""Closed forms for Poisson arrivals: with one server, or with exponential service.

In the M/M/c queue, P[N = n] is in proportion to prod_(j <= n) lambda / (min(j, c) mu), and

    P[W > t] = P[N >= c] exp(-(c mu - lambda) t).

With one server, let class k have the rate lambda_k and the service transform B_k, and write
b_i(s) = sum_(k <= i) lambda_k (1 - B_k(s)) / s, so that b_i(0) is the load down to class i. Under
preemptive-resume priority, its wait until the first service and its sojourn have the transforms

    W_i(s) = (1 - b_i(0)) / (1 - b_i(u)),    T_i(s) = W_i(s) B_i(u),    u = s / (1 - b_(i-1)(u)).

For the first class u = s, which is the formula of Pollaczek and Khinchine. The number X_i of its
customers has E[z^X_i] = T_i(lambda_i (1 - z)).
"""

import math
from collections.abc import Callable
from contextlib import suppress

import sympy

from symq._algebra.field import Field, factored
from symq._algebra.nodes import NIL, ONE, Expr, Mean, substitute
from symq._algebra.power_series import Jet
from symq._algebra.separable import by_variable
from symq._errors import InputError, LimitError
from symq._families.streams.parameters import WAIT, StreamParameters
from symq._families.streams.rewards import Piece, at_zero, binomial_weights, pieces
from symq._laws.times.phase_type import Stream, Time

_MAX_TERMS = 200  # servers, or customers below a threshold


class NoClosedFormError(InputError):
    pass


def closed_form(
    design: StreamParameters, measure: Expr, by_moments: bool = False
) -> tuple[Expr, bool]:
    """Return a measure as a formula, and whether that rests on the phases of a fit."""
    if not all(map(is_exponential, design.arrivals[: design.felt_by(measure)])):
        raise NoClosedFormError("the transforms need Poisson arrivals")
    queue: _Markovian | _SingleServer
    if is_markovian(design) and not by_moments:
        queue = _Markovian(design)
    elif design.servers == 1:
        queue = _SingleServer(design)
    else:
        raise NoClosedFormError("the transforms need one server, or a number of exponential ones")
    means = {}
    for mean in measure.atoms(Mean):
        try:
            means[mean], terms = by_variable(mean.args[0])
            parts = {x: pieces(term, x, whole=x != WAIT) for x, term in terms.items()}
        except InputError:
            raise NoClosedFormError(
                "the transforms give polynomials of one variable, between thresholds with values"
            ) from None
        for variable, term in terms.items():
            if variable == WAIT:
                means[mean] += _wait(queue, parts[WAIT], at_zero(term, WAIT))
            else:
                means[mean] += queue.number(parts[variable], variable)
    return factored(substitute(measure, means)), queue.order > 2


def shaped_by(design: StreamParameters, measure: Expr) -> tuple[Stream, ...]:
    """Return the laws of which a measure depends on more than two moments."""
    count = design.felt_by(measure)
    if not measure.has(Mean):
        return ()
    if design.servers == 1:
        with suppress(NoClosedFormError, LimitError):
            if not closed_form(design, measure, by_moments=True)[1]:
                return design.arrivals[:count]
    return design.arrivals[:count] + design.services[:count]


def is_markovian(design: StreamParameters) -> bool:
    """Say whether Poisson arrivals would make the queue a birth-death process."""
    return not design.priority and is_exponential(design.services[0]) and design.servers.is_Integer


def is_exponential(law: Stream) -> bool:
    plain = law._constant() is None and not law._form_conditions()
    return plain and len(law._map_form()[0]) == 1


def _wait(queue: "_Markovian | _SingleServer", parts: list[Piece], atom: Expr) -> Expr:
    """Return E[f(W)], from the atom at 0 and E[(W - t)^k; W > t] at the ends t of f's pieces."""
    total = atom * (1 - queue.beyond(NIL, 0))
    for piece in parts:
        for end, sign in ((piece.low, 1), (piece.high, -1))[: 1 + piece.high.is_finite]:
            total += sign * sum(c * queue.beyond(end, k) for k, c in enumerate(piece.about(end)))
    return total


class _Markovian:
    """A birth-death process, which is geometric once every server is busy."""

    order = 1

    def __init__(self, design: StreamParameters) -> None:
        self._servers, self._ratio = _few(design.servers), design.load
        speed, weights = 1 / design.services[0]._moment(1), [ONE]
        for busy in range(1, self._servers + 1):
            weights.append(weights[-1] * design.rate / (busy * speed))
        self._total = factored(sympy.Add(*weights[:-1], weights[-1] / (1 - self._ratio)))
        self._weights, self._decay = weights, self._servers * speed - design.rate

    def _mass(self, n: int) -> Expr:
        return self._weights[min(n, self._servers)] * self._ratio ** max(n - self._servers, 0)

    def number(self, parts: list[Piece], variable: Expr) -> Expr:
        """Return E[f(N)], from E[binomial(N - n, k) | N >= n] = (rho/(1 - rho))^k for n >= c."""
        terms, odds = [], self._ratio / (1 - self._ratio)
        for piece in parts:
            stop = _few(piece.high if piece.high.is_finite else max(piece.low, self._servers))
            terms += [piece.polynomial(n) * self._mass(n) for n in range(piece.low, stop)]
            if not piece.high.is_finite:
                tail = _from_binomial(piece.about(stop), lambda k: odds**k)
                terms.append(self._mass(stop) / (1 - self._ratio) * tail)
        return sympy.Add(*terms) / self._total

    def beyond(self, time: Expr, k: int) -> Expr:
        """Return E[(W - time)^k; W > time]: a geometric sum of exponential times is exponential."""
        waiting = self._weights[-1] / (1 - self._ratio) / self._total
        return waiting * sympy.exp(-self._decay * time) * math.factorial(k) / self._decay**k


class _SingleServer:
    """From the transform of the work, stretched by the busy periods of the higher classes."""

    def __init__(self, design: StreamParameters) -> None:
        self._design, self.order = design, 1
        self._rates = design.rates if design.priority else [design.rate]

    def number(self, parts: list[Piece], variable: Expr) -> Expr:
        """Return E[f(X)], from E[binomial(X, k)] = lambda^k E[T^k] / k! for the sojourn T."""
        place = self._design.counts.index(variable)
        last = parts[-1] if parts and not parts[-1].high.is_finite else None
        if any((p.low if p is last else p.high) > int(place == 0) for p in parts):
            raise NoClosedFormError(
                "the transforms give moments, and whether the top class is absent"
            )
        about = last.about(NIL) if last else [NIL]
        times = self._transforms(place, len(about) - 1)[1]
        # Those whom a customer leaves behind arrived during the stay.
        total = _from_binomial(about, lambda k: times[k] * (-self._rates[place]) ** k)
        at_none = parts[0].polynomial(0) if parts and parts[0].low == 0 else NIL
        return total + (at_none - about[0]) * (1 - self._design.loads[0])

    def beyond(self, time: Expr, k: int) -> Expr:
        if time != 0:
            raise NoClosedFormError(
                "the transforms give the tail of W for exponential service only"
            )
        if not k:
            return self._design.load
        return self._transforms(0, k)[0][k] * (-1) ** k * math.factorial(k)

    def _transforms(self, place: int, order: int) -> tuple[list[Expr], list[Expr]]:
        """Return the Taylor coefficients in s of the transforms of the wait and of the sojourn."""
        self.order = max(self.order, order + 1)
        laws, rates = self._design.services[: place + 1], self._rates[: place + 1]
        moments = [_moments(law, order + 1) for law in laws]
        field = Field([*rates, *(m for row in moments for m in row)])
        lift, s = Jet.constants(field, order + 1), Jet.variable(field, 0, order + 1)

        def survival(k: int, x: Jet) -> Jet:
            """Return (1 - B(x)) / x."""
            total = lift(NIL)
            for n in reversed(range(1, order + 2)):
                total = lift(moments[k][n - 1] / math.factorial(n)) - x * total
            return total

        def busy(x: Jet, count: int) -> Jet:
            return sum((lift(rates[k]) * survival(k, x) for k in range(count)), lift(NIL))

        stretched = s
        for _ in range(order * bool(place)):  # Takács' equation gains an order at each turn
            stretched = s / (1 - busy(stretched, place))
        wait = (1 - busy(lift(NIL), place + 1)) / (1 - busy(stretched, place + 1))
        sojourn = wait * (1 - stretched * survival(place, stretched))
        return [*map(field.to_sympy, wait.terms)], [*map(field.to_sympy, sojourn.terms)]


def _moments(law: Time, order: int) -> list[Expr]:
    return [law._moment(k) for k in range(1, order + 1)]


def _from_binomial(powers: list[Expr], binomial: Callable[[int], Expr]) -> Expr:
    """Return the mean of a polynomial in a count, from the means of its binomial coefficients."""
    return sympy.Add(*(w * binomial(j) for j, w in enumerate(binomial_weights(powers))))


def _few(count: Expr) -> int:
    if count > _MAX_TERMS:
        raise LimitError(f"a closed form sums {_MAX_TERMS} terms at most; use solve().")
    return int(count)
