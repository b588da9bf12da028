"""Every method by name: the default, and then the published ones."""

from importlib import import_module
from typing import TYPE_CHECKING

from .. import methods
from ..kaldi.errors import InputError

if TYPE_CHECKING:
    from ..methods.base import Method

NAMES = ("auto", *methods.PUBLISHED)


def method_class(name: str) -> "type[Method]":
    """Only the method that is asked for is imported, since start-up counts in a pipeline."""
    name = name.partition(".")[0]  # NAME.VARIANT only names a conf file.
    if name not in NAMES:
        raise InputError(f"unknown method '{name}': choose from {', '.join(NAMES)}")
    module = f"{__package__}.method" if name == "auto" else f"{methods.__name__}.{name}"
    found: type[Method] = getattr(import_module(module), name.capitalize())
    return found
