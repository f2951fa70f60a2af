"""Reading a TOML or JSON file, however an editor saved it."""

import codecs
import json
import re
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from decimal import Decimal
from pathlib import Path
from typing import Any

from symq import _limits
from symq._errors import InputError, LimitError, quote

_COMMON = "µ²³×·–\N{NO-BREAK SPACE}"
_QUOTED = re.compile(r'''""".*?"""|"(?:[^"\\\n]|\\.)*"|'[^'\n]*'|#[^\n]*''', re.DOTALL)


def read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(_limits.FILE_BYTES + 1)
            saved = re.match(rb'\{\s*"result"', data)
            most = _limits.RESULT_BYTES if saved else _limits.FILE_BYTES
            if len(data) > _limits.FILE_BYTES:  # read() sets aside all that it is asked for
                data += file.read(most + 1 - len(data))
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"cannot read the file ({reason}); check the path.") from None
    if len(data) > most:
        raise LimitError(f"such a file may have {most:,} bytes at most.")
    return re.sub(r"\r\n?", "\n", _decode(data)).replace("\N{NO-BREAK SPACE}", " ")


def read_table(path: Path) -> dict[str, Any]:
    """Return the table in a file, with decimals kept exact."""
    text = read_text(path)
    is_json = path.suffix.lower() == ".json" or text.lstrip().startswith("{")
    try:
        if is_json:
            table = json.loads(text, parse_float=Decimal, object_pairs_hook=_without_repeats)
        else:
            table = tomllib.loads(text, parse_float=Decimal)
    except InputError:
        raise
    except (ValueError, ArithmeticError) as error:
        raise InputError(_explain(error, text, "JSON" if is_json else "TOML")) from None
    except RecursionError:
        raise LimitError("the file nests too deeply.") from None
    if not isinstance(table, dict):
        raise InputError('expected a table of keys, such as {"model": "CoupledQueues", ...}.')
    if "result" not in table:
        _refuse_decimal_commas(text)
    return table


def _refuse_decimal_commas(text: str) -> None:
    """Refuse a list such as [1,5, 2,5], whose spacing says that some commas are decimal.

    The rows of a matrix are left to its shape, as they are often aligned.
    """
    bare = _QUOTED.sub(lambda found: "x" + "\n" * found[0].count("\n"), text)
    for numbers in re.finditer(r"[=:] *\[[-+0-9, \t]*\]", bare):
        tight = re.search("[0-9]+,[0-9]+", numbers[0])
        if tight and re.search(r",\s+[-+0-9]", numbers[0]):
            line = bare.count("\n", 0, numbers.start() + tight.start()) + 1
            raise InputError(
                f"line {line}: {quote(tight[0])} may be one number or two; write decimals with a "
                "point, and a space after every comma."
            )


def _decode(data: bytes) -> str:
    encoding = "utf-8-sig"
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    elif _is_windows(data):
        encoding = "cp1252"
    try:
        return data.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8-sig":
            raise InputError(
                f"the file is not valid {encoding.upper()}; save it as UTF-8."
            ) from None
    lines = data.removeprefix(codecs.BOM_UTF8).splitlines()
    return "\n".join(_decode_line(line, number) for number, line in enumerate(lines, 1))


def _is_windows(data: bytes) -> bool:
    """Say whether text adds only common signs to ASCII. As UTF-8, ×µ would be a Hebrew letter."""
    return not data.isascii() and data.translate(None, _COMMON.encode("cp1252")).isascii()


def _decode_line(line: bytes, number: int) -> str:
    if not _is_windows(line.partition(b"#")[0]):
        with suppress(UnicodeDecodeError):
            return line.decode()
    # The bytes do not name their code page, and a guess could misread a formula. In a comment
    # they do no harm, and the Windows pages agree on a few signs.
    text = line.decode("cp1252", "replace")
    if any(not (c.isascii() or c in _COMMON) for c in text.partition("#")[0]):
        raise InputError(f"line {number} is in an unknown code page; save the file as UTF-8.")
    return text


@contextmanager
def locating(path: Path) -> Iterator[None]:
    """Add the line to an error that quotes text from a file."""
    try:
        yield
    except InputError as error:
        quoted = re.search("'(.+?)'", str(error))
        lines = [line.partition("#")[0] for line in read_text(path).split("\n")] if quoted else []
        texts = [f"{mark}{quoted[1]}{mark}" for mark in "\"'" if quoted]
        found = [k for k, line in enumerate(lines, 1) if any(text in line for text in texts)]
        if not found:
            raise
        raise type(error)(f"line {found[0]}: {error}") from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table: dict[str, Any] = {}
    for key, entry in pairs:
        if key in table:
            raise InputError(f"the key {quote(key)} appears twice; remove one.")
        table[key] = entry
    return table


def _explain(error: Exception, text: str, language: str) -> str:
    place = re.search(r"line (\d+)", str(error))
    line = text.split("\n")[int(place[1]) - 1].strip() if place else ""
    hint = "put formulas and fractions in double quotes"
    if line.startswith("```"):
        hint = "remove the Markdown fence"
    elif re.search(r"[=:]\s*-?\d+,\d", line):
        hint = "write decimals with a point, and lists in square brackets"
    return f"not valid {language}: {error}{f' in {quote(line)}' if line else ''}; {hint}."
