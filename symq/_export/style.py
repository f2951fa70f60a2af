"""The user's choices for LaTeX: the width of a line, and how names are set."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager

from symq._algebra.nodes import Expr
from symq._errors import InputError, concerning, quote
from symq._export import boxes
from symq._export.boxes import Box, Style
from symq._input.parameters import find_symbol
from symq._input.tokens import GREEK

_POINTS = {"pt": 1, "": 1, "mm": 2.845, "cm": 28.45, "in": 72.27}
_NARROWEST, _WIDEST = 200, 16000
_SYMBOLS = {*GREEK.values(), "ell", "prime", "ast", "star", "infty", "varepsilon", "varphi"}
_WRAPPERS = {"bar", "hat", "tilde", "dot", "vec", "overline", "underline", "widehat", "widetilde"}
_WRAPPERS |= {"text", "mathrm", "mathit", "mathbf", "mathsf", "mathcal", "boldsymbol"}


@contextmanager
def styled(names: object, width: object, symbols: Sequence[Expr], *measures: str) -> Iterator[None]:
    if names is not None and not isinstance(names, Mapping):
        raise InputError(f'names is a mapping such as {{"mu": "mu_s"}}, not {quote(names)}.')
    chosen: dict[str, Box] = {}
    with concerning("names"):
        for key, text in (names or {}).items():
            own = [f"[{m}]" for m in measures if "".join(m.split()) == "".join(str(key).split())]
            chosen |= dict.fromkeys(own or [find_symbol(key, symbols).name], _box(text))
        shown = [chosen.get(s.name, boxes.name(s.name)).tex for s in symbols]
        shown += [box.tex for key, box in chosen.items() if key.startswith("[")]
        for tex in (tex for tex in shown if shown.count(tex) > 1):
            raise InputError(f"two things would both be set as {tex}; give one another name.")
    token = boxes.style.set(Style(_points(width), chosen))
    try:
        yield
    finally:
        boxes.style.reset(token)


def _points(width: object) -> float:
    if width is None:
        return Style().width
    found = re.fullmatch(r"\s*([0-9]{1,6}(?:\.[0-9]*)?)\s*(pt|mm|cm|in|)\s*", str(width))
    points = float(found[1]) * _POINTS[found[2]] if found else 0
    if not _NARROWEST <= points <= _WIDEST:
        raise InputError(
            f'width is a length from {_NARROWEST}pt, such as 240 or "8.5cm", not {quote(width)}.'
        )
    return points


def _box(text: object) -> Box:
    """Accept a plain name, or LaTeX that can do nothing but decorate letters."""
    if not isinstance(text, str) or not 0 < len(text.strip()) <= 200:
        raise InputError(f"expected a short name, not {quote(text)}.")
    text = re.sub(r"[^\x00-\x7f]", lambda c: f"\\{GREEK[c[0]]} " if c[0] in GREEK else c[0], text)
    if re.fullmatch(r"\\?[A-Za-z][A-Za-z0-9]*(_[A-Za-z0-9]+)?", text := text.strip()):
        word = re.match(r"\\([A-Za-z]+)", text)
        if not word or word[1] in GREEK.values():
            return boxes.name(text)
    commands = re.findall(r"\\([A-Za-z]+|.?)", text)
    depths = [text[:k].count("{") - text[:k].count("}") for k in range(len(text) + 1)]
    plain = re.fullmatch(r"[A-Za-z0-9\\{}^_ ()\[\]'*+,.-]+", text) and "^^" not in text
    if not plain or not set(commands) <= _SYMBOLS | _WRAPPERS or min(depths) < 0 or depths[-1]:
        raise InputError(
            f"{quote(text)} is no name; use letters, Greek, scripts, accents and fonts, as in "
            r"\hat{\mu}_1, in a raw string."
        )
    letters = re.sub(r"\\([A-Za-z]+)", lambda word: "x" * (word[1] in _SYMBOLS), text)
    bare = re.sub(r"[_^](\{[^{}]*\}|.)", "", text)
    if re.search(r"^[0-9]|[-+,*]", bare) or len(re.sub(r"[{} ]", "", bare)) > 1 > len(commands):
        text, letters = f"({text})", f"({letters})"  # so that a power applies to all of it
    return Box(f"{{{text}}}", 8.0 * len(re.sub(r"[{}^_ ]", "", letters)))
