"""A method of the user's: a function from a model and statistics to a profile."""

import inspect
import os
import sys
import traceback
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, nullcontext, redirect_stdout
from dataclasses import dataclass, field, make_dataclass, replace
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any, ClassVar

import numpy as np

from ...kaldi.errors import InputError, Terminated
from ..formats.free_parts import Affine, Offsets, VarianceFactors, WeightFactors
from ..formats.parts import Part
from ..formats.profile import Profile
from ..formats.voices import NO_CLASS
from ..gmm.change import Change
from ..gmm.model import Model, read_only
from ..options import option
from .base import EXACT_HELP, Estimate, Method
from .observations import Observations

Estimator = Callable[..., Profile]


def _shared_offset(change: Change) -> Affine | None:
    """One vector in place of the offsets, if every mean that moves does so by that."""
    moved = change.offsets.any(axis=1)
    shifts, dim = (change.offsets * change.model.deviations)[moved], change.model.dim
    if len(shifts) < 2 or not np.allclose(shifts, shifts[0], rtol=1e-5, atol=1e-6):
        return None
    transform = np.column_stack([np.zeros((dim, dim), np.float32), shifts[0]])
    return Affine(np.where(moved, 0, NO_CLASS).astype(np.uint8), transform[None].astype(np.float32))


def parts_of(change: Change, model: Model) -> list[Part]:
    """A change at every Gaussian, as parts in the standard deviations of `model`."""
    offsets = change.offsets * change.model.deviations / model.deviations
    parts: list[Part] = []
    if shared := _shared_offset(change):
        parts, offsets = [shared], np.zeros(0)
    for kind, values in (
        (Offsets, offsets),
        (VarianceFactors, change.log_variances),
        (WeightFactors, change.log_weights),
    ):
        if values is not None and values.any():
            rows = np.count_nonzero(values.reshape(len(values), -1), axis=1) > 0
            parts.append(kind(rows, values[rows].astype(np.float32)))
    return parts


@contextmanager
def _apart_from_our_output() -> Iterator[None]:
    """Whatever the user's code prints, by any means, goes to standard error.

    Its modules leave no bytecode, which would hide an edit that is made within the second.
    """
    sys.stdout.flush()
    output, writes_none, sys.dont_write_bytecode = os.dup(1), sys.dont_write_bytecode, True
    try:
        os.dup2(2, 1)
        with redirect_stdout(sys.stderr):
            yield
    finally:
        sys.stdout.flush()
        os.dup2(output, 1)
        os.close(output)
        sys.dont_write_bytecode = writes_none


@contextmanager
def _blamed_on(path: str) -> Iterator[None]:
    """An exception in the user's file, or its sys.exit(), becomes one error that names its line."""
    try:
        with _apart_from_our_output() if path else nullcontext():
            yield
    except (Exception, SystemExit) as error:
        if not path or isinstance(error, np.linalg.LinAlgError | MemoryError | Terminated):
            raise
        lines = [f.lineno for f in traceback.extract_tb(error.__traceback__) if f.filename == path]
        place = f"{path}, line {lines[-1]}" if lines else path
        raise InputError(f"{place}: {type(error).__name__}: {error}") from error


@dataclass(frozen=True)
class Plugin(Method):
    """The function sees the model as earlier methods have left it, and statistics about that."""

    function: ClassVar[Estimator]
    path: ClassVar[str] = ""  # Of the function's file, if the method was named by that.
    exact: bool = option(True, EXACT_HELP)
    keywords: Mapping[str, Any] = field(default_factory=dict)  # Arguments that are not options.
    speech_only = False

    def __post_init__(self) -> None:
        """The function is the judge of its own options."""

    def _parameters(self) -> Mapping[str, inspect.Parameter]:
        return inspect.signature(type(self).function).parameters

    def wants(self) -> tuple[str, ...]:
        return ("any",) if "dictionary" in self._parameters() else ()

    def check(self, dictionary: object) -> str:
        wanted = self._parameters().get("dictionary")
        if dictionary is None and wanted and wanted.default is wanted.empty:
            raise InputError("this method needs a dictionary: give --dict, made by build-dict")
        return ""

    def reads_variances(self) -> bool:
        return True

    def estimate(self, observed: Observations) -> Estimate:
        base, stats, dictionary = observed.model, observed.stats, observed.optional_dictionary
        model = base
        if observed.prior is not None and observed.prior.parts:
            model = observed.prior.apply(base, dictionary)
            stats = stats.about(model, observed.start.offsets * observed.deviations)
        arrays = {name: getattr(stats, name) for name in ("gaussians", "counts", "first", "second")}
        frozen: dict[str, Any] = {k: read_only(v) for k, v in arrays.items() if v is not None}
        given = {spec.name: getattr(self, spec.name) for spec in self.options()}
        given["dictionary"] = dictionary
        given = {name: value for name, value in given.items() if name in self._parameters()}
        with _blamed_on(self.path):
            profile = type(self).function(
                model, replace(stats, **frozen, normalisation=None), **given, **self.keywords
            )
        name = type(self).__name__
        if not isinstance(profile, Profile) or profile.transform is not None:
            found = "a transform" if isinstance(profile, Profile) else type(profile).__name__
            raise InputError(f"{name} returned {found}: return speakadapt.make_profile(model, ...)")
        model.check_owns(profile.fingerprint, f"the profile that {name} returned was")
        parts = list(profile.parts)
        if model is not base:
            parts = parts_of(profile.change(model, dictionary), base)
        return Estimate(parts, " + ".join(part.kind for part in parts))


def plugin_class(function: Estimator, path: str = "") -> type[Plugin]:
    """Each parameter after the second is an option, if its default is a number, text or a bool."""
    name = getattr(function, "__name__", type(function).__name__)
    signature, defaults = inspect.signature(function), {}
    try:
        signature.bind_partial(None, None)
    except TypeError:
        raise InputError(f"{name} must take a model and statistics") from None
    for parameter in list(signature.parameters.values())[2:]:
        if isinstance(default := parameter.default, int | float | str):
            is_real = parameter.annotation in (float, "float")
            defaults[parameter.name] = float(default) if is_real else default
    members = {
        "function": staticmethod(function),
        "path": path,
        "tunable": tuple(
            k for k, v in defaults.items() if type(v) in (int, float) and float(v) > 0
        ),
        "__doc__": inspect.getdoc(function) or f"The method {name}.",
        "__post_init__": Plugin.__post_init__,
    }
    options = [(key, type(value), option(value, "")) for key, value in defaults.items()]
    return make_dataclass(name, options, bases=(Plugin,), namespace=members, frozen=True)


@cache
def _module(path: str, source: bytes) -> ModuleType:
    """As with a script, the file may import its neighbours. No bytecode of it is cached."""
    module = ModuleType(f"speakadapt_method_{len(sys.modules)}")
    module.__file__, sys.modules[module.__name__] = path, module
    sys.path.append(os.path.dirname(os.path.abspath(path)))
    with _blamed_on(path):
        exec(compile(source, path, "exec"), vars(module))
    return module


def load_plugin(path: str, name: str) -> type[Plugin]:
    if not os.path.isfile(path):
        raise InputError(f"no such file: {path}")
    if not callable(function := getattr(_module(path, Path(path).read_bytes()), name, None)):
        raise InputError(f"{path} has no function named {name}")
    return plugin_class(function, path)


def method_of(function: Estimator, options: Mapping[str, Any]) -> Plugin:
    """With these values for the function's further parameters."""
    kind = plugin_class(function)
    known = {spec.name for spec in kind.options()}
    declared = {name: value for name, value in options.items() if name in known}
    return kind(keywords={name: options[name] for name in options.keys() - known}, **declared)
