"""A complete LaTeX document about one model."""

import re
import textwrap
from collections.abc import Sequence

from symq._export.boxes import escape
from symq._input.tokens import GREEK

PREAMBLE = r"""\documentclass[10pt]{article}
\usepackage{amsmath,booktabs,graphicx}
\allowdisplaybreaks
\raggedright
\setlength{\parskip}{0.5em}
"""


def document(title: str, sections: Sequence[tuple[str, Sequence[str]]]) -> str:
    """The title is text, and the headings and paragraphs are LaTeX."""
    body = "\n\n".join(f"\\section{{{name}}}\n\n" + "\n\n".join(parts) for name, parts in sections)
    return (
        f"{PREAMBLE}\\title{{{prose(title)}}}\n\\author{{}}\n\\date{{}}\n"
        f"\\begin{{document}}\n\\maketitle\n\n{body}\n\n\\end{{document}}\n"
    )


def prose(text: str) -> str:
    """Escape text, spelling out what pdflatex has no glyph for."""
    spelled = "".join(c if c.isascii() else GREEK.get(c, f"[U+{ord(c):04X}]") for c in text)
    return re.sub(r"(?=[\[\]\"`-])|(?<=[\[\]\"`])", "{}", escape(spelled))


def listing_block(text: str) -> str:
    """Set lines of text in a typewriter font, without a verbatim that the text could end."""
    lines = (textwrap.wrap(line, 62, subsequent_indent="  ") or [""] for line in text.splitlines())
    set_lines = [r"\mbox{" + prose(part).replace(" ", "~") + "}" for line in lines for part in line]
    return "{\\small\\ttfamily\n" + "\\\\\n".join(set_lines) + "\\par}"
