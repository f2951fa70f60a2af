"""Derivations written out. Each kind of source has a module that gives its steps."""

from symq._batch.closed import Verifier
from symq._batch.sources import Origin
from symq._errors import InputError
from symq._explain import batch, chains, streams
from symq._export.boxes import escape
from symq._export.typeset import conditions_latex
from symq._methods.capacity import Family
from symq._methods.derivation import Derivation
from symq._models.chain_model import ChainModel
from symq._models.streamed import StreamedQueue
from symq._results.explanation import Explanation, Step
from symq._results.formula import Formula
from symq._results.series import Series
from symq._results.symbolic import Symbolic
from symq._streams.sources import FromFormula, FromLimit


def explain(result: Symbolic) -> Explanation:
    origin = vars(result).get("_origin")
    source = result if origin is None else origin.again

    def write() -> list[Step]:
        last = [f"{escape(result._nature())}.", result._latex]
        return [*_steps(source), Step("Result", [*last, *_conditions(result)])]  # type: ignore[list-item]

    return Explanation(write(), write, result._symbols, result.measure)


def _steps(result: Symbolic) -> list[Step]:
    if isinstance(result, Series) and isinstance(result._source, Derivation):
        return chains.series_steps(result._source, result.order)
    if isinstance(result, Series) and isinstance(result._source, Family):
        return chains.family_steps(result._source, result.order)
    if isinstance(result, Series) and isinstance(result._source, Origin):
        return batch.series_steps(result._source, result.measure)
    if isinstance(result, Series) and isinstance(result._source, FromFormula):
        return streams.formula_steps(result._source)
    if isinstance(result, Series) and isinstance(result._source, FromLimit):
        return streams.limit_steps(result._source)
    if isinstance(result, Formula) and isinstance(result._verifier, Verifier):
        return batch.formula_steps(result._verifier)
    model = call.target if (call := result._made_by) and call.method == "exact" else None
    if isinstance(model, ChainModel):
        return chains.formula_steps(model._system("an explanation"))
    if isinstance(model, StreamedQueue):
        return [streams.law_step(model._design)]
    raise InputError(
        "explain() covers series, generating functions and exact formulas; see this result's "
        "status."
    )


def _conditions(result: Symbolic) -> list[str]:
    conditions = conditions_latex(result._conditions)
    return [f"It holds for {conditions}."] if conditions else []
