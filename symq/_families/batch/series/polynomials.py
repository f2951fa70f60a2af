"""Exact polynomials in z whose coefficients are truncated series in t and in e:

    sum a[k, n, i] t^k z^n e^i,    k < length, i < depth.

Here t is the small parameter, z marks customers, and e is the offset of the mark y of the slots.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

from symq._algebra.field import Element, Field

Key = tuple[int, int, int]  # the powers of t, z and e


@dataclass(frozen=True)
class Ring:
    field: Field
    length: int  # powers of t that are kept
    depth: int = 1  # powers of e that are kept

    def of(self, terms: Iterable[tuple[Key, Element]]) -> "Poly":
        groups: dict[Key, list[Element]] = {}
        for key, term in terms:
            if term and key[0] < self.length and key[2] < self.depth:
                groups.setdefault(key, []).append(term)
        sums = {k: g[0] if len(g) == 1 else self.field.total(g) for k, g in groups.items()}
        return Poly(self, {key: term for key, term in sums.items() if term})

    def power(self, t: int = 0, z: int = 0) -> "Poly":
        return self.of([((t, z, 0), self.field.one)])

    def in_e(self, terms: Iterable[Element]) -> "Poly":
        return self.of(((0, 0, i), term) for i, term in enumerate(terms))

    def total(self, polys: Iterable["Poly"]) -> "Poly":
        return self.of(item for poly in polys for item in poly.terms.items())


@dataclass(frozen=True)
class Poly:
    ring: Ring
    terms: dict[Key, Element]

    def __add__(self, other: "Poly") -> "Poly":
        return self._wider(other).total([self, other])

    def __sub__(self, other: "Poly") -> "Poly":
        return self + Poly(other.ring, {key: -term for key, term in other.terms.items()})

    def __mul__(self, other: "Poly") -> "Poly":
        ring = self._wider(other)
        groups: dict[Key, list[tuple[Element, Element]]] = {}
        for (k, n, i), left in self.terms.items():
            for (h, m, j), right in other.terms.items():
                if k + h < ring.length and i + j < ring.depth:
                    groups.setdefault((k + h, n + m, i + j), []).append((left, right))
        return ring.of((key, ring.field.dot(pairs)) for key, pairs in groups.items())

    def _wider(self, other: "Poly") -> Ring:
        return max(self.ring, other.ring, key=lambda ring: ring.depth)

    def times(self, factor: Element | int) -> "Poly":
        factor = self.ring.field.number(factor) if isinstance(factor, int) else factor
        return self.ring.of((key, term * factor) for key, term in self.terms.items())

    def shift(self, t: int = 0, z: int = 0) -> "Poly":
        return self.ring.of(((k + t, n + z, i), x) for (k, n, i), x in self.terms.items())

    def below(self, degree: int) -> "Poly":
        return Poly(self.ring, {key: x for key, x in self.terms.items() if key[1] < degree})

    def weigh(self, weight: Callable[[int], int] = lambda _: 1) -> "Poly":
        """Replace each z^n by a whole number."""
        number = self.ring.field.number
        return self.ring.of(
            ((k, 0, i), x * number(weight(n))) for (k, n, i), x in self.terms.items()
        )

    def counted(self) -> "Poly":
        """Apply z d/dz."""
        number = self.ring.field.number
        return self.ring.of((key, x * number(key[1])) for key, x in self.terms.items())

    def by_z(self) -> dict[int, "Poly"]:
        groups: dict[int, dict[Key, Element]] = {}
        for (k, n, i), term in self.terms.items():
            groups.setdefault(n, {})[k, 0, i] = term
        return {n: Poly(self.ring, terms) for n, terms in groups.items()}

    def of_e(self, power: int) -> "Poly":
        ring = Ring(self.ring.field, self.ring.length)
        return Poly(ring, {(k, n, 0): x for (k, n, i), x in self.terms.items() if i == power})

    def in_t(self, z: int = 0) -> list[Element]:
        return [self.terms.get((k, z, 0), self.ring.field.zero) for k in range(self.ring.length)]

    def inverse(self, degree: int) -> "Poly":
        """Return g = 1 / f modulo z^degree, by Newton's g -> g + g (1 - f g). f(0) is not zero."""
        one = self.ring.power()
        found = one.times(self.ring.field.one / self.terms[0, 0, 0])
        while (error := (one - self * found).below(degree)).terms:
            found = found + (found * error).below(degree)
        return found
