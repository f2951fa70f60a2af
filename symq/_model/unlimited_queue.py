"""Models with one unlimited queue, whose heavy traffic is in powers of 1 - rho."""

import copy
from abc import abstractmethod
from dataclasses import replace
from functools import cache
from typing import Any

from symq._algebra.conditions import Condition
from symq._algebra.expansion_point import LOAD
from symq._algebra.nodes import Expr, substitute
from symq._algebra.numbers import Values
from symq._checks.formula_by_solves import Probe
from symq._checks.user_formula import check_series
from symq._errors import InputError
from symq._input.claims import split_heavy
from symq._model.base import Model
from symq._results.report import Report
from symq._results.series import Series


class UnlimitedQueue(Model):
    @abstractmethod
    def heavy_traffic(self, measure: str, order: int) -> Series: ...

    @abstractmethod
    def _scaling(self) -> dict[Expr, Expr]:
        """Return the symbols of the arrivals as formulas in the load."""

    @abstractmethod
    def _steady(self) -> tuple[Condition, ...]:
        """Return the conditions for the laws and for a steady state."""

    def _check(self, measure: str, formula: object, **options: Any) -> Report:
        model, names = copy.copy(self), self._vocabulary.parameters
        if heavy := split_heavy(formula):
            if options != {"parameter": None, "order": None, "at": 0, "exact": False}:
                raise InputError("the remainder says how to check the formula; drop the options.")
            series, place = self.heavy_traffic(measure, heavy[1]), self._scaling()
            model._vocabulary = replace(self._vocabulary, parameters={**names, "rho": LOAD})
            return check_series(substitute(model._claim(heavy[0]).formula, place), series)
        if (load := self._vocabulary.named.get("load")) is not None:
            model._vocabulary = replace(self._vocabulary, parameters={"rho": load, **names})
        return model._check_loaded(measure, formula, **options)

    def _check_loaded(self, measure: str, formula: object, **options: Any) -> Report:
        """Check what is not in heavy traffic, on a copy of the model."""
        return super()._check(measure, formula, **options)

    def _probe(self, measure: Expr, formula: Expr) -> Probe:
        conditions = cache(self._steady)

        def valid(values: Values) -> bool:
            return all(condition.holds(values) for condition in conditions())

        return replace(super()._probe(measure, formula), valid=valid)

    def _placed(self, values: dict[Expr, Expr]) -> dict[Expr, Expr]:
        if LOAD in values and LOAD not in self._symbols():
            values = values | {s: substitute(x, values) for s, x in self._scaling().items()}
        return super()._placed(values)
