"""One file a method: statistics in, parts of a profile out. No file I/O."""

from importlib import import_module
from typing import TYPE_CHECKING

from ..kaldi.errors import InputError

if TYPE_CHECKING:
    from .base import Method

# The method `name` is the class `name.capitalize()` of the module `name`.
NAMES = (
    "auto",
    "map",
    "mllr",
    "eigenvoice",
    "rsw",
    "mp",
    "l1",
    "snep",
    "eigenphone",
    "nmf",
    "kernel",
)


def method_class(name: str) -> "type[Method]":
    if name not in NAMES:
        raise InputError(f"unknown method '{name}': choose from {', '.join(NAMES)}")
    found: type[Method] = getattr(import_module(f".{name}", __name__), name.capitalize())
    return found
