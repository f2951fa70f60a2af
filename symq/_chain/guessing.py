"""The verbs of a chain that guess where nothing is proved."""

from abc import abstractmethod

from symq._algebra.expansion_point import LOAD, Point
from symq._algebra.nodes import parameters_in
from symq._chain.derive.closed_form import OutOfClassError
from symq._chain.several import explain
from symq._chain.several.conjecture import Guess, guess
from symq._chain.several.estimate import HeavyEstimate, estimate
from symq._chain.unlimited import ClosedChain
from symq._errors import InputError, LimitError
from symq._model.base import tidy
from symq._results.explanation import Step
from symq._results.formula import Conjecture, Formula
from symq._results.series import Series
from symq._results.symbolic import Symbolic


class GuessingChain(ClosedChain):
    @abstractmethod
    def exact(self, measure: str) -> Formula: ...

    @abstractmethod
    def _light_point(self) -> Point: ...

    def conjecture(self, measure: str) -> Formula:
        """Return the exact formula if symq can derive it, or else one that is guessed.

        The guess is a rational function or a radical that has the light-traffic series. Further
        coefficients and solves confirm it, and its status starts with "Conjectured".
        """
        try:
            return self.exact(measure)
        except (InputError, LimitError):
            if not self._infinite():
                raise
        try:
            found = self._guess(measure)
        except OutOfClassError as reason:
            raise InputError(
                f"symq finds no formula, as {reason}; use light_traffic() and its pade(), or "
                "curve()."
            ) from None
        return Conjecture(
            tidy(measure),
            found.conditions,
            tuple(parameters_in([*self._rate_symbols(), self._measure(measure)])),
            self._originals,
            found.formula,
            "",
            self._verifier(measure, found.conditions),
            found.evidence,
            _basis=found.stability.basis,
        )

    def _guess(self, measure: str) -> Guess:
        expr, system = self._measure(measure), self._system("a conjecture")
        return guess(
            system,
            expr,
            self._light_point().symbols,
            lambda values, bits: self._enclose(expr, values, bits),
        )

    def _heavy_unproved(self, measure: str, order: int, refusal: Exception) -> Series:
        """Return heavy traffic for an unlimited chain where `exact` raised this refusal."""
        expr, arrivals = self._measure(measure), self._light_point().symbols
        try:
            found = estimate(
                self._system("heavy traffic"),
                expr,
                arrivals,
                lambda values, bits: self._enclose(expr, values, bits),
            )
        except OutOfClassError as reason:
            raise InputError(
                f"heavy traffic finds no closed form to expand, and no estimate, as {reason}; use "
                "light_traffic(), or curve() up to a high load."
            ) from refusal
        conditions, series = found.conditions, found.truncation(order)
        symbols = tuple(parameters_in([LOAD, found.place]))
        return Series(tidy(measure), conditions, symbols, self._originals, series, found)

    def _steps(self, result: Symbolic) -> list[Step]:
        if isinstance(result, Series) and isinstance(result._source, HeavyEstimate):
            return explain.estimate_steps(result._source)
        if isinstance(result, Conjecture):
            return explain.conjecture_steps(self._rules(), self._guess(result.measure))
        if result._made_by and result._made_by.method == "conjecture":
            return self._steps(self.exact(result.measure))
        return []
