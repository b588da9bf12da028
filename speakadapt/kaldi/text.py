"""Text files as people save them: byte-order marks, UTF-16, any line ending.

Keys and words are `str` with surrogate escapes, so bytes that are not UTF-8 come out unchanged.
"""

import codecs
import math
import re
from collections.abc import Container, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, Self

import webencodings

from .errors import InputError, located
from .streams import open_input

_ODD_SPACE = re.compile("[\0\x85\xa0\u2000-\u200a\u2028\u2029\u202f\u3000]")


def decode(data: bytes) -> str:
    return data.decode("utf-8", "surrogateescape")


def encode(text: str) -> bytes:
    """Also the sort key that gives Kaldi's (C) order."""
    return text.encode("utf-8", "surrogateescape")


def is_utf8(text: str) -> bool:
    return not re.search("[\udc80-\udcff]", text)


def decode_word(data: bytes) -> str:
    """Refuses a character that looks like a separator and is not one."""
    word = decode(data)
    if (odd := _ODD_SPACE.search(word)) and is_utf8(word):
        raise InputError(f"{word!r} holds the blank U+{ord(odd[0]):04X}: use a space or a tab")
    return word


def as_utf8(data: bytes) -> bytes:
    """A text file's bytes, read as its byte-order mark says. With no mark they are unchanged."""
    try:
        return encode(webencodings.decode(data, "utf-8", "surrogateescape")[0])
    except UnicodeError as error:
        raise InputError(f"starts as UTF-16 but is not: {error}") from None


def read_text(rxfilename: str) -> bytes:
    """The whole of a text file, in UTF-8."""
    with located(rxfilename), open_input(rxfilename) as reader:
        if b"\0" in (data := as_utf8(reader.rest())):
            raise InputError(
                "expected a text file, found binary data (UTF-16 needs a byte-order mark)"
            )
    return data


def read_lines(rxfilename: str) -> list[tuple[int, bytes]]:
    """The non-blank lines, trimmed, each with its line number."""
    lines = read_text(rxfilename).splitlines()
    lines = [line.removeprefix(codecs.BOM_UTF8).strip() for line in lines]  # As after `cat`.
    return [(number, line) for number, line in enumerate(lines, 1) if line]


def read_symbols(rxfilename: str) -> dict[str, int]:
    """An OpenFst symbol table, such as words.txt."""
    symbols: dict[str, int] = {}
    for number, line in read_lines(rxfilename):
        fields = line.split()
        if len(fields) != 2 or not fields[1].isdigit() or len(fields[1]) > 9:
            raise InputError(f"{rxfilename}, line {number}: expected a symbol and an integer")
        symbol = decode(fields[0])
        if symbols.setdefault(symbol, int(fields[1])) != int(fields[1]):
            raise InputError(f"{rxfilename}, line {number}: duplicate symbol {symbol}")
    return symbols


def read_config(rxfilename: str) -> list[str]:
    """The `--name=value` lines of a Kaldi config file."""
    options = []
    for number, line in read_lines(rxfilename):
        if option := decode(line.partition(b"#")[0].strip()):
            if not option.startswith("--"):
                raise InputError(f"{rxfilename}, line {number}: expected --name=value: {option}")
            name, equals, value = option.partition("=")
            options.append(name.strip() + equals + value.strip())
    return options


def parse_boolean(value: str) -> bool:
    if value.lower() in ("true", "t", "1", ""):
        return True
    if value.lower() in ("false", "f", "0"):
        return False
    raise InputError(f"expected true or false, found {value}")


def first_word(path: str) -> str:
    lines = read_lines(path)
    if not lines:
        raise InputError(f"{path} is empty")
    return decode(lines[0][1].split()[0])


def read_numbers(path: str) -> tuple[int, ...]:
    """A file such as num_jobs or silence.csl."""
    words = first_word(path).split(":")
    if not all(word.isascii() and word.isdigit() and len(word) < 9 for word in words):
        raise InputError(f"{path}: expected whole numbers, found {':'.join(words)}")
    return tuple(sorted(set(map(int, words))))


def parse_like(default: Any, text: str) -> Any:
    """An option's value, of the type of its default."""
    kind = type(default)
    try:
        value = parse_boolean(text) if kind is bool else kind(text)
        if kind is str or math.isfinite(value):
            return value
    except (ValueError, OverflowError):
        pass
    raise InputError(f"expected a {'whole number' if kind is int else 'number'}, found '{text}'")


@dataclass(frozen=True)
class ProgramOptions:
    """The options of a Kaldi program, which are looked up by name."""

    defaults: ClassVar[Mapping[str, Any]]
    changed: dict[str, Any] = field(default_factory=dict)  # Those that are not at their defaults.
    name: str = "the options"  # Of their file, for messages.

    @classmethod
    def of_options(cls, lines: Iterable[str], path: str) -> Self:
        """From the `--name=value` lines of a config file."""
        changed = {}
        for flag, _, text in (line.partition("=") for line in lines):
            with located(f"{path}: {flag}"):
                if (name := flag[2:].replace("_", "-").lower()) not in cls.defaults:
                    raise InputError(cls.why_unknown(name))
                changed[name] = parse_like(cls.defaults[name], text)
        return cls(changed, path)

    @staticmethod
    def why_unknown(name: str) -> str:
        return "not an option that is supported"

    def __getitem__(self, name: str) -> Any:
        return self.changed.get(name, self.defaults[name])

    def config(self, names: Container[str] | None = None) -> str:
        """The text of a config file with the changed options, or with those of them in `names`."""
        shown = {n: str(v).lower() if isinstance(v, bool) else v for n, v in self.changed.items()}
        return "".join(f"--{n}={v}\n" for n, v in shown.items() if names is None or n in names)
