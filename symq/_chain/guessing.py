"""The verbs of a chain that guess where nothing is proved."""

from symq._chain.solving import SolvedChain
from symq._errors import InputError
from symq._results.series import Series


class GuessingChain(SolvedChain):
    def _heavy_unproved(self, measure: str, order: int, refusal: Exception) -> Series:
        """Return heavy traffic for an unlimited chain where `exact` raised this refusal."""
        raise InputError(f"heavy traffic needs a closed form, and {refusal}")
