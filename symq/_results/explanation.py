"""The steps of a derivation."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from symq._algebra.nodes import Expr
from symq._export.style import styled

Display = Callable[[bool], str]  # displayed mathematics, for a notebook or for LaTeX


@dataclass(frozen=True)
class Step:
    """Prose, with mathematics between dollar signs and none of the user's text, and displays."""

    title: str
    parts: Sequence[str | Display]


@dataclass(frozen=True, repr=False)
class Explanation:
    """How a result is derived. It typesets itself in a notebook, and prints as LaTeX."""

    _write: Callable[[], Sequence[Step]]  # called again for each style
    _symbols: tuple[Expr, ...]
    _measure: str

    def latex(self, *, names: object = None, width: object = None) -> str:
        """Return paragraphs for a document that uses amsmath. Options are as for a series."""
        with styled(names, width, self._symbols, self._measure):
            return self._join(r"\paragraph{{{}.}} ", notebook=False)

    def _join(self, heading: str, notebook: bool) -> str:
        gap = "\n\n" if notebook else "\n"
        return "\n\n".join(
            heading.format(step.title)
            + gap.join(part if isinstance(part, str) else part(notebook) for part in step.parts)
            for step in self._write()
        )

    def __repr__(self) -> str:
        return self.latex()

    def _repr_markdown_(self) -> str:
        return self._join("**{}.** ", notebook=True)


def display(tex: str) -> Display:
    return lambda notebook: f"$${tex}$$" if notebook else f"\\[ {tex} \\]"
