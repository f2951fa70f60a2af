"""A channel as a model file gives it."""

from collections.abc import Mapping
from typing import Any, TypeVar

from symq._errors import InputError, quote
from symq._input.tables import arguments_for, kind_of

Built = TypeVar("Built")
_KINDS = ("rayleigh", "rician", "nakagami", "independent", "clayton", "gaussian_vine")


def read_table(cls: type[Built], given: object) -> Built:
    """Call the builder that a table names as its `kind`, with the other entries as arguments."""
    if not isinstance(given, Mapping):
        raise InputError(
            "expected a Channel, or in a file a table with generator and gains or with "
            f'kind = "rayleigh", not {quote(given)}.'
        )
    kind = kind_of(given, "kind", "kind of channel", _KINDS)
    builder: Any = getattr(cls, kind) if kind else cls
    arguments = arguments_for(builder, kind or "a channel without a kind", given, ["kind"])
    channel: Built = builder(**arguments)
    return channel
