"""Saying in a status that a result rests on the phases fitted to two moments.

Another law with the same two moments would give another result.
"""

from collections.abc import Iterable
from typing import Any

from symq._errors import listing
from symq._laws.times.laws import TwoMoment


def fit_clause(laws: Iterable[Any]) -> str:
    """Return the words that name the fits among some laws, or none. A constant is no fit."""
    fitted = (law for law in laws if isinstance(law, TwoMoment) and law._constant() is None)
    names = sorted({law._fit for law in fitted})
    return f", with the two-moment fit{'s' * (len(names) > 1)} {listing(names)}" if names else ""


def with_fits(status: str, laws: Iterable[Any]) -> str:
    """Put that clause at the end of the first part of a sentence."""
    head, mark, tail = status.removesuffix(".").partition(";")
    return f"{head}{fit_clause(laws)}{mark}{tail}."
