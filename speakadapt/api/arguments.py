"""Checking the arguments of the public functions, so that a bad one is an InputError."""

import inspect
import reprlib
import typing
from collections.abc import Callable, Iterable, Iterator
from functools import cache, wraps
from numbers import Integral, Real
from types import UnionType
from typing import Any, ParamSpec, TypeVar

import numpy as np

from ..kaldi.errors import InputError

Parameters = ParamSpec("Parameters")
Result = TypeVar("Result")

_WIDER: dict[Any, Any] = {float: Real, int: Integral, bool: Integral | np.bool_, Any: object}


def _classes(hint: Any) -> list[Any]:
    """Those that a type hint allows, without regard to what they hold."""
    if (origin := typing.get_origin(hint)) in (UnionType, typing.Union):
        return [kind for member in typing.get_args(hint) for kind in _classes(member)]
    return [origin or hint]


@cache
def _hints(function: Callable[..., Any]) -> dict[str, list[Any]]:
    return {name: _classes(hint) for name, hint in typing.get_type_hints(function).items()}


def checked(function: Callable[Parameters, Result]) -> Callable[Parameters, Result]:
    """Each argument must be of the type of its annotation. Arrays are for the function to check."""
    signature = inspect.signature(function)

    @wraps(function)
    def call(*arguments: Parameters.args, **keywords: Parameters.kwargs) -> Result:
        for name, value in signature.bind(*arguments, **keywords).arguments.items():
            kinds = _hints(function).get(name, [Any])
            if complex not in kinds and not any(isinstance(value, _WIDER.get(k, k)) for k in kinds):
                wanted = " or ".join(kind.__name__.removesuffix("Type") for kind in kinds)
                raise InputError(
                    f"{function.__qualname__}: {name} must be {wanted}, not {reprlib.repr(value)}"
                )
        return function(*arguments, **keywords)

    return call


def pairs(items: Iterable[Any], what: str, second: type = object) -> Iterator[tuple[Any, Any]]:
    """`what` describes a pair, whose second member must be of the type `second`."""
    for pair in items:
        if not (isinstance(pair, tuple | list) and len(pair) == 2 and isinstance(pair[1], second)):
            raise InputError(f"expected a list of {what}: put even one pair in [ ]")
        yield pair[0], pair[1]
