"""Table specifiers such as `ark,s,cs:-`, and the ranges of scp entries."""

import re
from typing import NamedTuple

from .errors import InputError

_READ_FLAGS = ("o", "s", "cs", "p")
_RANGE = re.compile(r"(?:(\d{1,10}):(\d{1,10})|:)", re.ASCII)


class ReadSpecifier(NamedTuple):
    script: bool
    filename: str
    once: bool
    sorted: bool
    called_sorted: bool
    permissive: bool


class WriteSpecifier(NamedTuple):
    archive: str
    script: str | None
    binary: bool
    flush: bool


def is_table(name: str) -> bool:
    return bool(re.match(r"(\w+,)*(ark|scp)(,\w+)*:", name))


def as_rspecifier(name: str) -> str:
    """For arguments that take a plain file name as well as a table."""
    return name if is_table(name) else f"ark:{name}"


def _split(specifier: str, known: tuple[str, ...]) -> tuple[list[str], str]:
    prefix, colon, filename = specifier.partition(":")
    options = [option.strip() for option in prefix.split(",")]
    if not colon or not {"ark", "scp"} & set(options):
        kind = "scp" if specifier.endswith(".scp") else "ark"
        raise InputError(f"{specifier}: expected a table; write {kind}:{specifier}")
    for option in options:
        if option not in ("ark", "scp", "b", "t", *known):
            raise InputError(f"{specifier}: unknown table option '{option}'")
    return options, filename


def _flag(options: list[str], on: str, off: str) -> bool:
    return [option for option in options if option in (on, off)][-1:] == [on]


def parse_rspecifier(specifier: str) -> ReadSpecifier:
    known = ("bg", "nbg", *_READ_FLAGS, *("n" + flag for flag in _READ_FLAGS))
    options, filename = _split(specifier, known)
    if "ark" in options and "scp" in options:
        raise InputError(f"{specifier}: a table is read from ark: or from scp:, not both")
    flags = (_flag(options, flag, "n" + flag) for flag in _READ_FLAGS)
    return ReadSpecifier("scp" in options, filename, *flags)


def parse_wspecifier(specifier: str) -> WriteSpecifier:
    options, archive = _split(specifier, ("f", "nf", "p"))
    script = None
    if "scp" in options:
        archive, comma, script = archive.partition(",")
        if "ark" not in options[: options.index("scp")] or not comma:
            raise InputError(f"{specifier}: to write an scp file, use ark,scp:ARCHIVE,SCRIPT")
    return WriteSpecifier(archive, script, not _flag(options, "t", "b"), _flag(options, "f", "nf"))


def split_range(entry: str) -> tuple[str, str | None]:
    """`feats.ark:6[3:5]` into the file name and `3:5`."""
    if entry.endswith("]") and "[" in entry:
        filename, _, span = entry[:-1].rpartition("[")
        return filename, span
    return entry, None


def range_slices(span: str, shape: tuple[int, ...]) -> tuple[slice, ...]:
    """Inclusive `r0:r1,c0:c1`. As in Kaldi, rows may overshoot the end by up to three."""
    matches = [_RANGE.fullmatch(part) for part in span.split(",")]
    slices = []
    for axis, match in enumerate(matches):
        if match is None or axis >= len(shape):
            raise InputError(f"bad range [{span}]: expected [r0:r1] or [r0:r1,c0:c1]")
        size = shape[axis]
        first, last = (int(match[1]), int(match[2])) if match[1] else (0, size - 1)
        if match[1] and not (first <= last < size + (3 if axis == 0 else 0) and first < size):
            raise InputError(f"the range [{span}] does not fit the shape {shape}")
        slices.append(slice(first, last + 1))
    return tuple(slices)
