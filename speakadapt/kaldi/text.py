"""Text files as people save them: byte-order marks, UTF-16, any line ending.

Keys and words are `str` with surrogate escapes, so bytes that are not UTF-8 come out unchanged.
"""

import codecs
import io
import math
import re
from typing import Any

from .errors import InputError, located
from .reader import Reader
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


def _wide_encoding(start: bytes) -> str | None:
    if start.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    zeros = "".join("x" if byte else "0" for byte in start)
    return {"x0x0": "utf-16-le", "0x0x": "utf-16-be"}.get(zeros)


def undo_encoding(reader: Reader) -> None:
    """At the start of an input: drop a byte-order mark, and turn UTF-16 or -32 into UTF-8."""
    if encoding := _wide_encoding(reader.peek(4)):
        try:
            data = reader.rest().decode(encoding).encode()
        except UnicodeError as error:
            raise InputError(f"starts as {encoding} but is not: {error}") from None
        reader.restart(io.BytesIO(data).read, len(data))
    reader.accept(codecs.BOM_UTF8)


def read_lines(rxfilename: str) -> list[tuple[int, bytes]]:
    """The non-blank lines, trimmed, each with its line number."""
    with located(rxfilename), open_input(rxfilename) as reader:
        undo_encoding(reader)
        data = reader.rest()
        if b"\0" in data:
            raise InputError("expected a text file, found binary data")
    lines = (line.removeprefix(codecs.BOM_UTF8).strip() for line in data.splitlines())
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
