"""Every method by name: the default, the published ones, and those in the user's files."""

import os
from importlib import import_module
from typing import TYPE_CHECKING, NamedTuple

from ..kaldi.errors import InputError
from . import methods

if TYPE_CHECKING:
    from .methods.base import Method

NAMES = ("auto", *methods.PUBLISHED)


class MethodName(NamedTuple):
    """NAME or FILE.py:FUNCTION. Either may go on with .VARIANT, which only names a conf file."""

    file: str
    stem: str
    variant: str

    @classmethod
    def parse(cls, text: str) -> "MethodName":
        file, _, rest = text.rpartition(":")
        if not file and text.endswith(".py"):
            raise InputError(f"name the function too, as in {text}:estimate")
        stem, _, variant = rest.partition(".")
        return cls(file, stem, variant)


def conf_name(method: str) -> str:
    return f"{os.path.basename(method)}.conf"


def method_class(text: str) -> "type[Method]":
    """Only the method that is asked for is imported, since start-up counts in a pipeline."""
    file, name, _ = MethodName.parse(text)
    if file:
        from .methods.plugin import load_plugin

        return load_plugin(file, name)
    if name not in NAMES:
        choices = f"{', '.join(NAMES)}, or FILE.py:FUNCTION"
        raise InputError(f"unknown method '{name}': choose from {choices}")
    module = f"{__package__}.auto.method" if name == "auto" else f"{methods.__name__}.{name}"
    found: type[Method] = getattr(import_module(module), name.capitalize())
    return found
