"""Compiling a kernel once, and afterwards loading its machine code without Numba.

Numba's own cache needs Numba imported, which costs each process a second and 130 MB. A kernel
neither allocates nor raises, so its C entry point is an object file that llvmlite can load alone.
Kernels check no bounds: their callers check every index first.
"""

import ctypes
import fcntl
import logging
import os
import threading
import zlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

log = logging.getLogger(__name__)

# An array's dtype and rank; int or float; or a named tuple's class and its fields' forms.
Form = Any
_ENTRY = "speakadapt_entry"
_LOADING = threading.Lock()
_HERE = Path(__file__).parent


def _flatten(value: Any, out: list[Any]) -> Form:
    """Append the C arguments that stand for `value`."""
    if isinstance(value, np.ndarray):
        assert value.flags.c_contiguous
        out += (value.ctypes.data, *value.shape)
        return value.dtype.str, value.ndim
    if isinstance(value, tuple):
        return type(value), tuple([_flatten(field, out) for field in value])
    out.append(value)
    return float if isinstance(value, float) else int


def _leaves(form: Form) -> Iterator[Any]:
    """The type of each C argument: int, float, or the dtype that it points to."""
    if form in (int, float):
        yield form
    elif isinstance(form[0], str):
        yield from (form[0], *[int] * form[1])
    else:
        for field in form[1]:
            yield from _leaves(field)


def _rebuild(form: Form, names: Iterator[str]) -> str:
    """The expression that makes a value again from its C arguments."""
    if form in (int, float):
        return next(names)
    if isinstance(form[0], str):
        return f"carray({next(names)}, ({''.join(next(names) + ',' for _ in range(form[1]))}))"
    return f"{form[0].__name__}({', '.join(_rebuild(field, names) for field in form[1])})"


def _machine() -> Any:
    import llvmlite.binding as llvm

    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    return llvm.Target.from_default_triple().create_target_machine(
        llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten(), opt=3, jit=True
    )


def _compile(name: str, forms: tuple[Form, ...]) -> bytes:
    import llvmlite.binding as llvm
    import numba

    from . import layouts

    module, _, function = name.partition(".")
    scalars = {int: numba.int64, float: numba.float64}
    types = [
        scalars.get(leaf) or numba.types.CPointer(numba.from_dtype(np.dtype(leaf)))
        for leaf in _leaves((tuple, forms))
    ]
    names = [f"a{number}" for number in range(len(types))]
    unused = iter(names)
    call = f"function({', '.join(_rebuild(form, unused) for form in forms)})"
    body = getattr(import_module(f".{module}", __package__), function)
    entry = eval(
        f"lambda {', '.join(names)}: {call}",
        vars(layouts) | {"function": body, "carray": numba.carray},
    )
    compiled = numba.cfunc(numba.int64(*types), error_model="numpy")(entry)
    code = llvm.parse_assembly(compiled.inspect_llvm())
    code.get_function(compiled.native_name).name = _ENTRY
    for other in code.functions:
        if other.name != _ENTRY and not other.is_declaration:
            other.linkage = "internal"  # So that the unused parts of Numba's runtime fall away.
    machine = _machine()
    passes = llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options(speed_level=2))
    passes.getModulePassManager().run(code, passes)
    outside = [f.name for f in code.functions if f.is_declaration and f.name[:5] != "llvm."]
    assert not outside, f"{name} calls {outside}, which only Numba's runtime has"
    return machine.emit_object(code)


@cache
def _build_key() -> str:
    import llvmlite.binding as llvm

    sources = b"".join(path.read_bytes() for path in sorted(_HERE.glob("*.py")))
    processor = llvm.get_host_cpu_name() + llvm.get_host_cpu_features().flatten()
    return f"{zlib.crc32(sources):08x}{zlib.crc32(processor.encode()):08x}"


def _object_code(name: str, forms: tuple[Form, ...]) -> bytes:
    """From the first cache that has it or takes it. Jobs that start together compile it once."""
    file_name = f"{name}.{_build_key()}{zlib.crc32(repr(forms).encode()):08x}.o"
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    paths = [_HERE / "__pycache__" / file_name, Path(home, "speakadapt", file_name)]

    def whole(data: bytes) -> bool:
        return len(data) > 4 and zlib.crc32(data[4:]).to_bytes(4, "little") == data[:4]

    for path in paths:
        with suppress(OSError):
            if whole(data := path.read_bytes()):
                return data[4:]
    code = b""
    for path in paths:
        with suppress(OSError):
            path.parent.mkdir(parents=True, exist_ok=True)
            with open(path, "a+b") as file:
                with suppress(OSError):  # Some network file systems have no locks.
                    fcntl.flock(file, fcntl.LOCK_EX)
                if whole(data := path.read_bytes()):
                    return data[4:]
                code = code or _compile(name, forms)
                file.truncate(0)
                file.write(zlib.crc32(code).to_bytes(4, "little") + code)
            return code
    log.warning("Cannot write %s, so every run compiles: set XDG_CACHE_HOME", paths[-1].parent)
    return code or _compile(name, forms)


@cache
def _load(name: str, forms: tuple[Form, ...]) -> tuple[Callable[..., int], Any]:
    """The C function, and the engine that owns its memory."""
    import llvmlite.binding as llvm

    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _machine())
    engine.add_object_file(llvm.ObjectFileRef.from_data(_object_code(name, forms)))
    engine.finalize_object()
    scalars = {int: ctypes.c_int64, float: ctypes.c_double}
    types: list[Any] = [scalars.get(leaf, ctypes.c_void_p) for leaf in _leaves((tuple, forms))]
    return ctypes.CFUNCTYPE(ctypes.c_int64, *types)(engine.get_function_address(_ENTRY)), engine


def kernel(name: str, *arguments: Any) -> int:
    """Call `module.function` of this package on C-contiguous arrays, numbers and `layouts`."""
    flat: list[Any] = []
    forms = tuple(_flatten(argument, flat) for argument in arguments)
    with _LOADING:
        function = _load(name, forms)[0]
    return function(*flat)
