"""Coefficients as a LaTeX table, for booktabs."""

from collections.abc import Sequence
from itertools import zip_longest

from symq._algebra.expansion_point import Point
from symq._algebra.truncation import Term, Truncation
from symq._errors import InputError
from symq._export import boxes
from symq._export.boxes import EMPTY, SPACE, Box, join
from symq._export.breaking import broken, formula_pieces
from symq._export.clauses import where_lines
from symq._export.glossary import Entry
from symq._export.latex import offset_power, subject_parts
from symq._export.typeset import typeset


def table_latex(columns: Sequence[tuple[str, Truncation]], where: Sequence[Entry]) -> str:
    """Set the coefficients of some series at one point side by side, for booktabs."""
    point = columns[0][1].point
    terms = sorted((term for _, s in columns for term in s.terms), key=Term.position)
    rows = {(t.degree, t.powers): _row_name(point, t) for t in terms}
    first = max(box.width for box in (Box("Term", 25), *rows.values()))
    room = (boxes.style.get().width - first - 12) / len(columns) - 12
    if room < 100 and any(typeset(t.coefficient).width + 5 > room for t in terms):
        raise InputError("the coefficients are too wide for so many columns; raise width=.")

    def cell(series: Truncation, key: object) -> list[str]:
        found = [t.coefficient for t in series.terms if (t.degree, t.powers) == key]
        if found and typeset(found[0]).width + 5 <= room:
            return [typeset(found[0]).tex]
        return broken(formula_pieces(found[0], room - 35), room) if found else ["0"]

    lines = [" & ".join(["Term", *_headings([m for m, _ in columns])]) + r" \\ \midrule"]
    for key, name in rows.items():
        unknown = [key[0] > s.order or key[0] in dict(s.unresolved) for _, s in columns]
        cells = [[] if out else cell(s, key) for out, (_, s) in zip(unknown, columns, strict=True)]
        for line in zip_longest([name.tex], *cells):
            lines.append(
                " & ".join(rf"$\displaystyle {x}$" if x else "" for x in line)
                + r" \\ \addlinespace"
            )
    lines[-1] = lines[-1].removesuffix(r" \addlinespace")
    span = rf"\multicolumn{{{len(columns) + 1}}}{{l}}"
    notes = where_lines(where, boxes.style.get().width - 12)
    below = [rf"{span}{{$\displaystyle {line}$}} \\" for line in notes]
    opening = rf"\begin{{tabular}}{{{'l' * (len(columns) + 1)}}}"
    return "\n".join([opening, r"\toprule", *lines, r"\bottomrule", *below, r"\end{tabular}"])


def _headings(measures: Sequence[str]) -> list[str]:
    """Number the columns that would look alike, in the order given."""
    heads = [join(EMPTY, subject_parts(measure)).tex.strip() for measure in measures]
    return [
        f"${tex}$" + f" ({heads[: k + 1].count(tex)})" * (heads.count(tex) > 1)
        for k, tex in enumerate(heads)
    ]


def _row_name(point: Point, term: Term) -> Box:
    if term.powers is None:
        return Box(rf"\text{{degree {term.degree}}}", 50)
    powers = [offset_power(axis, n) for axis, n in zip(point.axes, term.powers, strict=True) if n]
    return join(SPACE, powers or [Box("1", 5)])
