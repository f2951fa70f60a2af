"""``symq report``: a model, its formulas, their verification and a plot, as one document."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from fractions import Fraction
from itertools import islice
from pathlib import Path
from typing import Any

from symq._algebra.conditions import candidate_values
from symq._errors import InputError, SymqError, listing
from symq._export.boxes import EMPTY, join
from symq._export.document import document, listing_block, prose
from symq._export.latex import values_latex
from symq._export.measures import measure_parts
from symq._export.typeset import conditions_latex
from symq._plots.axes import offscreen, write_plot
from symq._results.report import Report
from symq._results.series import Series
from symq._storage.writing import write_whole

_LONGEST = 2500  # characters of a formula that a reader can still use


def write_report(
    model: Any,
    source: str,
    settings: Mapping[str, str],
    measures: Sequence[str],
    order: object,
    output: Path,
) -> bool:
    """Write the document and its plots, and say whether every verification passed."""
    for measure in measures:
        model._vocabulary.read(measure)
    described = [listing_block(source)]
    if settings:
        described.append(prose(f"With {listing(f'{k} = {v}' for k, v in settings.items())}."))
    described.append("\\\\\n".join(prose(f"{k}: {v}") for k, v in model.measures.items()))
    writer = _Writer(model, order, output)
    sections = [("Model", described), *map(writer.section, measures or [_main_measure(model)])]
    if not writer.results:
        raise InputError(f"no verb gave a result to report ({writer.first_failure})")
    for path, ax in writer.plots.items():
        write_plot(ax, path)
    write_whole(output, document(f"{type(model).__name__}: {output.stem}", sections))
    return writer.passed


def _main_measure(model: Any) -> str:
    first = [*getattr(model, "_shown", ()), *model._vocabulary.named]
    return str(first[0]) if first else f"E[{next(iter(model.measures))}]"


class _Writer:
    def __init__(self, model: Any, order: object, output: Path) -> None:
        self._model, self._order, self._output = model, order, output
        self.plots: dict[Path, Any] = {}
        self.results, self.passed, self.first_failure = 0, True, ""

    def section(self, measure: str) -> tuple[str, list[str]]:
        parts, explained = [], False
        for title, derive in self._verbs(measure):
            parts.append(rf"\subsection*{{{title}}}")
            try:
                result = derive()
            except SymqError as error:
                self.first_failure = self.first_failure or str(error)
                parts.append(prose(f"None: {error}"))
                continue
            self.results += 1
            if title == "Value":
                parts += self._value(result, measure)
                continue
            if len(result._text()) > _LONGEST:
                parts.append(f"It is too long to print, at {len(result._text()):,} characters.")
                continue
            parts += self._formula(result, explain=not explained)
            explained = True
        return f"${join(EMPTY, measure_parts(measure)).tex}$", parts

    def _verbs(self, measure: str) -> Iterator[tuple[str, Callable[[], Any]]]:
        model = self._model
        if not model.parameters:
            yield "Value", model.solve
            return
        for title, verb in (("Light traffic", "light_traffic"), ("Heavy traffic", "heavy_traffic")):
            if hasattr(model, verb):
                yield title, lambda verb=verb: self._series(getattr(model, verb), measure)  # type: ignore[misc]
        if hasattr(model, "exact"):
            yield "Every load", lambda: model.exact(measure)

    def _series(self, verb: Callable[..., Series], measure: str) -> Series:
        """Without an order from the user, take the highest of a few that the model can give."""
        for order in (3, 0) if self._order is None else ():
            with suppress(SymqError):
                return verb(measure, order)
        return verb(measure, -1 if self._order is None else self._order)

    def _value(self, solution: Any, measure: str) -> list[str]:
        parts = [values_latex([(measure, [str(solution[measure])])]), prose(solution.status)]
        if hasattr(solution, "verify"):
            parts += self._verified(lambda: solution.verify(measure))
        return parts

    def _formula(self, result: Any, explain: bool) -> list[str]:
        conditions = conditions_latex(result._conditions)
        nature = prose(result._nature()) + (f", for {conditions}." if conditions else ".")
        parts = [f"{nature}\n{result.latex()}"]
        with suppress(SymqError):
            parts = [result.explain().latex()] if explain else parts
        return [*parts, *self._verified(result.verify), *self._plot(result)]

    def _verified(self, verify: Callable[[], Report]) -> list[str]:
        try:
            report = verify()
        except SymqError as error:
            self.passed = False
            return [r"\paragraph{Verification.} " + prose(f"It could not run: {error}")]
        self.passed &= report.ok
        header, *rows = report._rows()
        parts = [r"\paragraph{Verification.} " + prose(" ".join([report.summary, *report._notes]))]
        if len(rows) <= 20 and max(len("".join(row)) for row in rows or [header]) <= 60:
            lines = [" & ".join(map(prose, row)) + r" \\" for row in (header, *rows)]
            table = [r"\begin{tabular}{llll}\toprule", lines[0], r"\midrule", *lines[1:]]
            parts.append("\n".join([r"{\small", *table, r"\bottomrule\end{tabular}}"]))
        return parts

    def _plot(self, result: Any) -> list[str]:
        moving = (
            result._series.point.symbols if isinstance(result, Series) else result._needed()[:1]
        )
        others = [symbol for symbol in result._symbols if symbol not in moving]
        ones = dict.fromkeys(others, Fraction(1))
        for values in (ones, *islice(candidate_values(others, {}), 8)):
            with suppress(SymqError):
                ax = result.plot(values, ax=offscreen())
                break
        else:
            return []
        stem = re.sub("[^A-Za-z0-9]+", "-", self._output.stem)
        path = self._output.with_name(f"{stem}-plot-{len(self.plots) + 1}.pdf")
        self.plots[path] = ax
        fixed = listing(f"{symbol} = {number}" for symbol, number in values.items())
        caption = [prose(f"The plot has {fixed}.")] * bool(values)
        return [rf"\includegraphics[width=0.85\linewidth]{{{path.name}}}", *caption]
