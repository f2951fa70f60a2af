"""Model files, and the examples that come with symq."""

import inspect
import os
from pathlib import Path
from typing import Any

import symq
from symq._errors import InputError, concerning, listing, quote, unknown
from symq._input.examples import locate
from symq._input.files import locating, read_table
from symq._models.names import known_keys

_MODELS = [
    name for name, home in symq._HOMES.items() if home.startswith("_models.") and name != "load"
]
_FORMAT = 1


def load(path: str | os.PathLike[str]) -> Any:
    """Read a model file, an example such as ``"example:kitting"``, or a saved result.

    A model file is TOML or JSON. It holds a model's name, as in ``model = "Chain"``, and that
    constructor's arguments. A law is a table of its own:
    ``arrivals = {law = "Poisson", mean = "lambda"}``.
    """
    return _load(path, None, results=True)


def load_model(path: str, max_states: object) -> Any:
    return _load(path, max_states, results=False)


def _load(path: object, max_states: object, results: bool) -> Any:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected the path of a model file, not {quote(path)}.")
    file = locate(path) if isinstance(path, str) else Path(path)
    with concerning(" ".join(os.fspath(path).split())):
        table = read_table(file)
        if "result" in table and "model" not in table:
            from symq._storage.documents import read

            if not results:
                raise InputError("this is a saved result, not a model; use `symq show`.")
            return read(table)
        header = {key.strip().lower(): entry for key, entry in table.items()}
        version = header.get("format", _FORMAT)
        if version != _FORMAT or isinstance(version, bool):
            raise InputError(f"format {quote(version)} is not {_FORMAT}; upgrade symq to read it.")
        model = _model(header.get("model"))
        signature = inspect.signature(model).parameters
        arguments = known_keys(table, ["model", "format", *signature])
        if max_states is not None:
            if "max_states" not in signature:
                raise InputError(f"{model.__name__} takes no --max-states; leave it out.")
            arguments["max_states"] = max_states
        required = [name for name, slot in signature.items() if slot.default is slot.empty]
        if missing := [name for name in required if name not in arguments]:
            raise InputError(f"{model.__name__} needs {listing(missing)}; add it to the file.")
        with locating(file):
            return model(**{key: entry for key, entry in arguments.items() if key in signature})


def _model(name: object) -> Any:
    if name is None:
        raise InputError(f'the file names no model; add model = "..." with {listing(_MODELS)}.')
    for known in _MODELS:
        if known.lower() == str(name).strip().lower():
            return getattr(symq, known)
    raise unknown("model", str(name), _MODELS)
