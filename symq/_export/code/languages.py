"""The text around a formula that makes it a function, in each language."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias


class Assignment(NamedTuple):
    name: str
    text: str
    length: int = 0  # of an array


class Repetition(NamedTuple):
    """A loop over an index. Each carried name has its first value and its next."""

    name: str
    first: str
    last: str
    steps: Sequence["Line"]
    carried: Sequence[tuple[str, str, str]]


Line: TypeAlias = Assignment | Repetition


@dataclass(frozen=True)
class SourceFunction:
    name: str
    arguments: list[str]
    steps: Sequence[Line]
    value: str
    tests: list[str]
    comment: list[str]
    routines: Sequence[str] = ()
    single: str = ""  # the name of the function for one point, if the steps take no arrays

    def uses(self, text: str) -> bool:
        parts = (self.value, *self.tests, *self.routines, *_written(self.steps, _C))
        return any(text in part for part in parts)


class _Syntax(NamedTuple):
    constant: str
    variable: str
    update: str
    loop: str
    end: str = ""


_PYTHON = _Syntax("{} = {}", "{} = {}", "{} = {}", "while {} <= {}:")
_C = _Syntax("const double {} = {};", "double {} = {};", "{} = {};", "while ({} <= {}) {{", "}")
_JULIA = _Syntax("{} = {}", "{} = {}", "{} = {}", "while {} <= {}", "end")
_MATLAB = _Syntax("{} = {};", "{} = {};", "{} = {};", "while {} <= {}", "end")


def _written(steps: Sequence[Line], syntax: _Syntax) -> Iterator[str]:
    for step in steps:
        if isinstance(step, Repetition):
            index = [(step.name, step.first, f"{step.name} + 1")]
            carried = [*step.carried, *index]
            yield from (syntax.variable.format(name, first) for name, first, _ in carried)
            yield syntax.loop.format(step.name, step.last)
            updates = (syntax.update.format(name, later) for name, _, later in carried)
            yield from _indented([*_written(step.steps, syntax), *updates])
            yield from [syntax.end] * bool(syntax.end)
        elif step.length and syntax is _C:
            yield f"double {step.name}[{step.length}];"
            yield step.text.replace("(", f"({step.name}, ", 1) + ";"
        else:
            yield syntax.constant.format(step.name, step.text)


def _indented(lines: Sequence[str]) -> list[str]:
    return [f"    {line}" for line in lines]


def _numpy(f: SourceFunction) -> str:
    imports = ["import functools"] * f.uses("functools.")
    imports += ["import numpy", *["import scipy.special"] * f.uses("scipy.")]
    arguments, value = ", ".join(f.arguments), f.value
    valid = " & ".join(f"({test})" for test in f.tests)
    steps, blocks = list(_written(f.steps, _PYTHON)), list(f.routines)
    if f.single:
        body = [f"{x} = numpy.float64({x})" for x in f.arguments]
        body += [f"if not ({valid}):", "    return numpy.nan"] * bool(valid)
        body = _indented([*body, *steps, f"return {value}"])
        blocks.append("\n".join([f"def {f.single}({arguments}):", *body]))
        each = f"numpy.vectorize({f.single}, otypes=[float])({arguments})"
        body = ['with numpy.errstate(all="ignore"):', f"    return numpy.asarray({each})[()]"]
    else:
        body = [*(f"{x} = numpy.asarray({x}, dtype=float)" for x in f.arguments), *steps]
        if valid:
            body.append(f"valid = {valid}")
            value = f"numpy.where(valid, {value}, numpy.nan)[()]"
        body.append(f"return {value}")
    lines = [*(f"# {line}" for line in f.comment), f"def {f.name}({arguments}):", *_indented(body)]
    return "\n\n\n".join(["\n".join(imports), *blocks, "\n".join(lines)]) + "\n"


def _c(f: SourceFunction) -> str:
    arguments = ", ".join(f"double {x}" for x in f.arguments) or "void"
    headers = "#include <complex.h>\n" * f.uses("double complex ") + "#include <math.h>"
    body = [f"if (!({' && '.join(f.tests)})) return NAN;"] * bool(f.tests)
    body += [*_written(f.steps, _C), f"return {f.value};"]
    lines = [*(f"// {line}" for line in f.comment), f"double {f.name}({arguments}) {{"]
    return "\n\n".join([headers, *f.routines, "\n".join([*lines, *_indented(body), "}", ""])])


def _julia(f: SourceFunction) -> str:
    lines = [*(f"# {line}" for line in f.comment), f"function {f.name}({', '.join(f.arguments)})"]
    body = [f"{x} = float({x})" for x in f.arguments]
    body += [f"({' && '.join(f.tests)}) || return NaN"] * bool(f.tests)
    # Julia's factorial takes no floats.
    body += ["factorial(n) = prod(1.0:n)"] * f.uses("factorial(")
    # Julia is slow to compile long sums of broadcasts, and the steps are for scalars.
    body += [re.sub(r" [.](?=[*/^] )", " ", line) for line in _written(f.steps, _JULIA)]
    lines += _indented([*body, f"return {f.value}"])
    return "\n\n".join([*f.routines, "\n".join([*lines, "end", ""])])


def _matlab(f: SourceFunction) -> str:
    arguments, shape = ", ".join(f.arguments), f"size({' + '.join(f.arguments) or 0})"
    valid = " & ".join(f"({test.replace('!=', '~=')})" for test in f.tests)
    body = [*(f"% {line}" for line in f.comment), *(f"{x} = double({x});" for x in f.arguments)]
    steps, blocks = list(_written(f.steps, _MATLAB)), list(f.routines)
    if f.single:
        spread = (f", {x} + zeros({shape})" for x in f.arguments)
        each = f"arrayfun(@{f.single}{''.join(spread)})" if arguments else f"{f.single}()"
        body.append(f"value = {each};")
        own = [f"if ~({valid}), value = NaN; return; end"] * bool(valid)
        own = _indented([*own, *steps, f"value = {f.value};"])
        blocks.insert(0, "\n".join([f"function value = {f.single}({arguments})", *own, "end"]))
    else:
        if valid:
            # Only the valid entries are worked out, since a factorial raises at the others.
            body += [f"value = NaN({shape});", f"valid = true(size(value)) & {valid};"]
            body += [f"{x} = {x} + zeros(size(value)); {x} = {x}(valid);" for x in f.arguments]
        body += [*steps, f"value{'(valid)' * bool(valid)} = {f.value};"]
    lines = [f"function value = {f.name}({arguments})", *_indented(body), "end"]
    return "\n\n".join(["\n".join(lines), *blocks]) + "\n"


def _mathematica(f: SourceFunction) -> str:
    value = f"ConditionalExpression[{f.value}, {' && '.join(f.tests)}]" if f.tests else f.value
    if f.steps:
        body = "\n".join(_indented([*_written(f.steps, _MATLAB), value]))
        value = f"Module[{{{', '.join(step.name for step in f.steps)}}},\n{body}]"
    head = f"{f.name}[{', '.join(f'{x}_' for x in f.arguments)}]"
    lines = [*(f"(* {line} *)" for line in f.comment), f"{head} := {value}", ""]
    return "\n\n".join([*f.routines, "\n".join(lines)])


LANGUAGES: dict[str, Callable[[SourceFunction], str]] = {
    "numpy": _numpy,
    "c": _c,
    "julia": _julia,
    "matlab": _matlab,
    "mathematica": _mathematica,
}
