"""Derivations written out. Each kind of source has a module that gives its steps."""

from symq._chain import explain as chains
from symq._chain.derive.evidence import ChainEvidence
from symq._chain.derive.symbolic_size import SizeEvidence
from symq._chain.model import ChainModel
from symq._errors import InputError
from symq._export.boxes import escape
from symq._export.typeset import conditions_latex
from symq._families.batch import explain as batch
from symq._families.batch.verify.formulas import BatchVerifier
from symq._families.batch.verify.series import BatchEvidence
from symq._families.streams import explain as streams
from symq._families.streams.model import StreamModel
from symq._families.streams.verify import FormulaEvidence, LimitEvidence
from symq._results.explanation import Explanation, Step
from symq._results.formula import Formula
from symq._results.series import Series
from symq._results.symbolic import Symbolic


def explain(result: Symbolic) -> Explanation:
    origin = vars(result).get("_origin")
    source = result if origin is None else origin.again

    def write() -> list[Step]:
        last = [f"{escape(result._nature())}.", result._latex]
        return [*_steps(source), Step("Result", [*last, *_conditions(result)])]  # type: ignore[list-item]

    return Explanation(write(), write, result._symbols, result.measure)


def _steps(result: Symbolic) -> list[Step]:
    if isinstance(result, Series) and isinstance(result._source, ChainEvidence):
        return chains.series_steps(result._source, result.order)
    if isinstance(result, Series) and isinstance(result._source, SizeEvidence):
        return chains.family_steps(result._source, result.order)
    if isinstance(result, Series) and isinstance(result._source, BatchEvidence):
        return batch.series_steps(result._source, result.measure)
    if isinstance(result, Series) and isinstance(result._source, FormulaEvidence):
        return streams.formula_steps(result._source)
    if isinstance(result, Series) and isinstance(result._source, LimitEvidence):
        return streams.limit_steps(result._source)
    if isinstance(result, Formula) and isinstance(result._verifier, BatchVerifier):
        return batch.formula_steps(result._verifier)
    model = call.target if (call := result._made_by) and call.method == "exact" else None
    if isinstance(model, ChainModel):
        return chains.formula_steps(model._system("an explanation"))
    if isinstance(model, StreamModel):
        return [streams.law_step(model._design)]
    raise InputError(
        "explain() covers series, generating functions and exact formulas; see this result's "
        "status."
    )


def _conditions(result: Symbolic) -> list[str]:
    conditions = conditions_latex(result._conditions)
    return [f"It holds for {conditions}."] if conditions else []
