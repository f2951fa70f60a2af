"""Arguments, and the calls that take them, as JSON. What JSON lacks is a table with one tag."""

import numbers
from collections.abc import Callable, Mapping
from decimal import Decimal
from fractions import Fraction
from typing import Any

import mpmath
import numpy as np
import sympy
from scipy import sparse

import symq
from symq._algebra.digits import ComplexDigits, Digits
from symq._errors import InputError, quote
from symq._input.parameters import mpf_text
from symq._record import Call, Recorded, is_recorded
from symq._results.saving.formulas import read_formula, read_number, write_formula, write_number


class UnsavableError(Exception):
    """The message names what has no form in JSON."""


def write_value(given: Any) -> Any:
    if given is None or isinstance(given, bool | str | np.bool_):
        return given.item() if isinstance(given, np.generic) else given
    if isinstance(given, sympy.Expr) and not given.is_Matrix:
        return {"formula": write_formula(given)}
    if isinstance(given, numbers.Rational):
        number = Fraction(int(given.numerator), int(given.denominator))
        plain = number.denominator == 1 and abs(number) < 2**53
        return int(number) if plain else {"number": write_number(number)}
    if isinstance(given, float):
        return {"float": repr(float(given))}
    if isinstance(given, Digits):
        return {"digits": [write_number(given.exactly()), given._digits]}
    if isinstance(given, ComplexDigits):
        return {"complex": [write_value(part) for part in given._parts]}
    if isinstance(given, Decimal | np.floating | mpmath.mpf):
        return {"decimal": mpf_text(given) if isinstance(given, mpmath.mpf) else str(given)}
    if isinstance(given, Recorded):
        return {"call": write_call(given._made_by)}
    return _write_container(given)


def _write_container(given: Any) -> Any:
    if isinstance(given, Mapping):
        return {"map": [[write_value(key), write_value(entry)] for key, entry in given.items()]}
    if isinstance(given, range):
        return {"range": [given.start, given.stop, given.step]}
    if isinstance(given, sympy.MatrixBase):
        return {"matrix": write_value(given.tolist())}
    if sparse.issparse(given):
        cells = given.tocoo()
        return {"sparse": write_value([cells.data.tolist(), cells.row, cells.col, cells.shape])}
    if isinstance(given, np.ndarray) and not given.ndim:
        return write_value(given[()])
    if isinstance(given, list | tuple | np.ndarray):
        entries = [write_value(entry) for entry in given]
        return {"tuple": entries} if isinstance(given, tuple) else entries
    raise UnsavableError(f"a Python {'function' if callable(given) else type(given).__name__}")


def write_call(call: Call | None) -> dict[str, Any]:
    if call is None:
        raise UnsavableError("a Python function")
    table: dict[str, Any] = {}
    if not isinstance(call.target, type):
        table["on"] = write_call(call.target._made_by)
    elif (name := call.target.__name__) in symq.__all__ and getattr(symq, name) is call.target:
        table["class"] = name
    else:
        raise UnsavableError(f"a class of your own, {name}")
    table["method"] = call.method
    table["arguments"] = [write_value(argument) for argument in call.arguments]
    table["keywords"] = {key: write_value(entry) for key, entry in call.keywords.items()}
    return table


def read_value(entry: Any) -> Any:
    if isinstance(entry, list):
        return [read_value(part) for part in entry]
    if not isinstance(entry, dict):
        return entry
    ((tag, content),) = entry.items()
    return _READERS[tag](content)


def read_call(table: dict[str, Any]) -> Call:
    """Build the models that a call needs. Only symq's own constructors and verbs can be named."""
    name, method = table.get("class"), table["method"]
    target: Any = read_call(table["on"]).run() if name is None else None
    if name in symq.__all__:
        target = getattr(symq, name)
    constructs = method is None and isinstance(target, type) and issubclass(target, Recorded)
    if not (constructs or is_recorded(target, method or "")):
        raise InputError(f"symq has no model or verb {quote(method or name)}; upgrade symq.")
    keywords = {key: read_value(entry) for key, entry in table["keywords"].items()}
    return Call(target, method, tuple(read_value(table["arguments"])), keywords)


def _read_exact(text: str) -> int | Fraction:
    number = read_number(text)
    return int(number) if number.denominator == 1 else number


def _read_sparse(content: Any) -> Any:
    data, rows, columns, shape = read_value(content)
    return sparse.coo_array((data, (rows, columns)), shape=shape)


_READERS: dict[str, Callable[[Any], Any]] = {
    "formula": read_formula,
    "number": _read_exact,
    "float": float,
    "decimal": Decimal,
    "digits": lambda pair: Digits.of(read_number(pair[0]), pair[1]),
    "complex": lambda parts: ComplexDigits.of(*read_value(parts)),
    "call": lambda table: read_call(table).run(),
    "map": lambda pairs: dict(read_value(pairs)),
    "range": lambda ends: range(*ends),
    # SymPy would evaluate text, so it gets none.
    "matrix": lambda rows: sympy.Matrix([[read_formula(e["formula"]) for e in r] for r in rows]),
    "sparse": _read_sparse,
    "tuple": lambda entries: tuple(read_value(entries)),
}
