"""Dataclasses whose fields are also a tool's options."""

import math
from collections.abc import Mapping
from dataclasses import Field, dataclass, field, fields
from numbers import Integral, Real
from typing import Any, Self

from ..kaldi.errors import InputError


def option(
    default: Any, help: str, choices: tuple[str, ...] = (), positive: bool = False, alias: str = ""
) -> Any:
    """A field that is also a command-line option. Numbers must be finite and not negative."""
    metadata = {"help": help, "choices": choices, "positive": positive, "alias": alias}
    return field(default=default, metadata=metadata)


def flag_of(name: str) -> str:
    return "--" + name.rstrip("_").replace("_", "-")


@dataclass(frozen=True)
class Options:
    @classmethod
    def options(cls) -> list[Field[Any]]:
        """The fields that `option` made."""
        return [spec for spec in fields(cls) if spec.metadata]

    @classmethod
    def with_options(cls, values: Mapping[str, Any], name: str) -> Self:
        """`name` is what the user calls this class."""
        if unknown := values.keys() - {spec.name for spec in cls.options()}:
            raise InputError(f"{name} has no option {min(unknown)}")
        return cls(**values)

    def __post_init__(self) -> None:
        for spec in self.options():
            if wanted := _expected(spec, getattr(self, spec.name)):
                raise InputError(f"{flag_of(spec.name)}={getattr(self, spec.name)}: {wanted}")


def _expected(spec: Field[Any], value: Any) -> str:
    """What the option should have been, if `value` will not do."""
    choices, positive = spec.metadata["choices"], spec.metadata["positive"]
    if choices and value not in choices:
        return f"choose from {', '.join(choices)}"
    if isinstance(spec.default, str):
        return "" if isinstance(value, str) else "expected text"
    kind, name = (Integral, "whole") if isinstance(spec.default, int) else (Real, "finite")
    if isinstance(value, kind) and 0 <= float(value) < math.inf and (value or not positive):
        return ""
    return f"expected a {name} number, {'above 0' if positive else '0 or more'}"
