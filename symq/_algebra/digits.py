"""mpmath numbers that show all their right digits, whatever mpmath's global precision."""

import math
import re
from decimal import ROUND_HALF_EVEN, Decimal, localcontext
from fractions import Fraction
from typing import Any

import mpmath
from mpmath import libmp

from symq._algebra.numbers import log2

_FORMAT = re.compile(r"(?P<place>(?:.?[<>^])?)(?P<sign>[-+ ]?)(?P<width>[1-9]\d*)?(?P<rest>\D.*)?")


class Digits(mpmath.mpf):  # type: ignore[misc]
    """Arithmetic on it gives plain mpmath numbers, at the global precision."""

    _digits = 15

    @staticmethod
    def of(number: Fraction, digits: int) -> "Digits":
        bits = math.ceil((digits + 3) * math.log2(10))
        return _make(libmp.from_rational(number.numerator, number.denominator, bits, "n"), digits)

    def exactly(self) -> Fraction:
        return Fraction(*map(int, libmp.to_rational(self._mpf_)))

    def __str__(self) -> str:
        return str(libmp.to_str(self._mpf_, self._digits))

    def __repr__(self) -> str:
        return f"mpf('{self!s}')"

    def __format__(self, spec: str) -> str:
        """Format the digits shown. mpmath 1.3 takes no format, and 1.4 its global precision."""
        if not spec:
            return str(self)
        with localcontext(rounding=ROUND_HALF_EVEN, capitals=0):
            return format(Decimal(str(self)), spec)

    def __reduce__(self) -> tuple[Any, ...]:
        return _make, (tuple(map(int, self._mpf_)), self._digits)


def _make(parts: tuple[int, ...], digits: int) -> Digits:
    number = object.__new__(Digits)  # the usual constructor rounds to the global precision
    sign, mantissa, exponent, size = parts
    number._mpf_, number._digits = (sign, libmp.MPZ(mantissa), exponent, size), digits
    return number


class ComplexDigits(mpmath.mpc):  # type: ignore[misc]
    _parts: tuple[Digits, Digits]

    @staticmethod
    def of(real: Digits, imaginary: Digits) -> "ComplexDigits":
        number = object.__new__(ComplexDigits)
        number._mpc_, number._parts = (real._mpf_, imaginary._mpf_), (real, imaginary)
        return number

    @property
    def real(self) -> Digits:
        return self._parts[0]

    @property
    def imag(self) -> Digits:
        return self._parts[1]

    def __str__(self) -> str:
        real, imaginary = map(str, self._parts)
        return f"({real} {'-' if imaginary[0] == '-' else '+'} {imaginary.lstrip('-')}j)"

    def __repr__(self) -> str:
        return "mpc(real='{}', imag='{}')".format(*self._parts)

    def __format__(self, spec: str) -> str:
        """As for Python's complex numbers: the width is the whole's, and the rest each part's."""
        if not spec:
            return str(self)
        if not (parts := _FORMAT.fullmatch(spec)):
            raise ValueError(f"{spec!r} is no format for a complex number; try '.20f'.")
        place, sign, width, rest = parts.groups("")
        text = f"{self.real:{sign}{rest}}{self.imag:+{rest}}j"
        return format(text, (place or ">") + width)

    def __reduce__(self) -> tuple[Any, ...]:
        return ComplexDigits.of, self._parts


def power_of_ten(size: Fraction) -> str:
    """Word the least power of ten above a positive number."""
    return f"1e{math.ceil(log2(size) * math.log10(2))}"
