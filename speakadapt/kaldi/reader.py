"""Kaldi's basic types (tokens, integers, floats), in binary and text form.

It does without NumPy, so that the commands which only lay out jobs start quickly.
"""

import re
import struct
from collections.abc import Callable
from typing import TypeVar

from .errors import InputError, excerpt

Number = TypeVar("Number", int, float)

MAX_OBJECT_BYTES = 2**31
MAX_TOKEN_BYTES = 4096
BINARY_MARK = b"\0B"

_CHUNK = 1 << 14
_NOT_SPACE = re.compile(rb"\S")
_SPACE = re.compile(rb"\s")
_LINE_END = re.compile(rb"[\r\n]")
_KINDS = (
    (rb"(FM|DM|CM[23]?) |\s*\[\s*[\r\n]", "a matrix (features, statistics or a transform)"),
    (rb"(FV|DV) ", "a vector"),
    (rb"\x04|\s*\d+\s", "integers (an alignment or posteriors)"),
    (rb"\s*\[", "a vector or posteriors"),
    (rb"\s*<Nnet3>", "an nnet3 model"),
    (rb"\s*<(Nnet|NumComponents)>", "a neural network model"),
    (rb"\s*<SGMM2?>", "an SGMM"),
    (rb"\s*<FullGMM", "a full-covariance GMM"),
    (rb"\s*<(TransitionModel|DIMENSION|DiagGMM)>", "a model"),
    (rb"\s*ContextDependency", "a tree"),
    (rb"\xd6\xfd\xb2\x7e", "an FST"),
    (rb"\x1f\x8b", "gzip data (read it as 'gunzip -c FILE |')"),
    (rb"RIFF", "a wav file"),
    (rb"\s*<Profile>", "a profile"),
    (rb"speakadapt-dict", "a dictionary"),
    (rb"\S+ \x00B", "an archive"),
    (rb"\s*$", "the end of the input (empty or truncated)"),
)


class Reader:
    """A buffered byte source that never allocates more than the input really holds.

    `read(n)` returns up to n bytes, and none at the end. `size` is the total, where known.
    """

    def __init__(self, read: Callable[[int], bytes], size: int | None = None) -> None:
        self.binary = False
        self.size = size
        self._read = read
        self._buffer = b""
        self._position = 0
        self._fetched = 0

    def _fill(self, wanted: int) -> bool:
        """Buffer `wanted` bytes. False when the input ends first."""
        held = len(self._buffer) - self._position
        if held >= wanted:
            return True
        pieces = [self._buffer[self._position :]]
        goal = max(wanted, _CHUNK)  # A large item then is the whole buffer, and needs no copy.
        while held < wanted and (piece := self._read(min(goal - held, 1 << 24))):
            pieces.append(piece)
            held += len(piece)
            self._fetched += len(piece)
        self._buffer, self._position = b"".join(pieces), 0
        return held >= wanted

    def peek(self, count: int) -> bytes:
        if self._position + count > len(self._buffer):
            self._fill(count)
        return self._buffer[self._position : self._position + count]

    def take(self, count: int) -> bytes:
        held = len(self._buffer) - self._position
        if count > held:
            if count > MAX_OBJECT_BYTES:
                raise InputError(f"a header claims {count} bytes, over the limit of 2 GiB")
            too_short = self.size is not None and count > held + self.size - self._fetched
            if too_short or not self._fill(count):
                raise InputError(f"truncated: the input ends inside an item of {count} bytes")
        self._position += count
        return self._buffer[self._position - count : self._position]

    def accept(self, prefix: bytes) -> bool:
        """Consume `prefix` if it comes next."""
        found = self.peek(len(prefix)) == prefix
        if found:
            self._position += len(prefix)
        return found

    def until(self, pattern: re.Pattern[bytes], limit: int = MAX_OBJECT_BYTES) -> bytes:
        """The bytes before the next match of a one-byte pattern, or before the end."""
        pieces: list[bytes] = []
        length = 0
        while self._fill(1):
            match = pattern.search(self._buffer, self._position)
            end = match.start() if match else len(self._buffer)
            pieces.append(self._buffer[self._position : end])
            length += end - self._position
            self._position = end
            if length > limit:
                raise InputError(f"an item is longer than {limit} bytes: {excerpt(pieces[0])}")
            if match:
                break
        return b"".join(pieces)

    def rest(self) -> bytes:
        self._fill(MAX_OBJECT_BYTES)
        if self._read(1):
            raise InputError("the file is over the limit of 2 GiB")
        return self.take(len(self._buffer) - self._position)

    def skip_space(self) -> None:
        self.until(_NOT_SPACE)

    def line(self) -> bytes:
        return self.until(_LINE_END)

    def word(self) -> bytes:
        """The next run of non-blank bytes; empty at the end of the input."""
        self.skip_space()
        return self.until(_SPACE, MAX_TOKEN_BYTES)

    def begin_object(self) -> None:
        self.binary = self.accept(BINARY_MARK)

    def token(self) -> bytes:
        token = self.word()
        if not token:
            raise InputError("truncated: the input ends where a token is expected")
        if self.binary:
            self.take(1)
        return token

    def expect(self, *choices: bytes) -> bytes:
        token = self.token()
        if token not in choices:
            raise InputError(f"expected {choices[0].decode()}, found {excerpt(token)}")
        return token

    def integer(self) -> int:
        if not self.binary:
            return parse_integers([self.token()])[0]
        size, value = struct.unpack("<bi", self.take(5))
        if size not in (4, -4):  # Kaldi tags an unsigned integer with its negated size.
            raise InputError(f"expected a 4-byte integer, found size tag {size}")
        return int(value)

    def count(self, what: str) -> int:
        value = self.integer()
        if value < 0:
            raise InputError(f"a header claims {value} {what}")
        return value

    def real(self) -> float:
        if not self.binary:
            return parse_reals([self.token()])[0]
        size = self.take(1)[0]
        if size not in (4, 8):
            raise InputError(f"expected a float, found size tag {size}")
        return float(struct.unpack("<f" if size == 4 else "<d", self.take(size))[0])


def _parse(words: list[bytes], convert: Callable[[bytes], Number], kind: str) -> list[Number]:
    values = []
    try:
        for word in words:
            values.append(convert(word))
    except ValueError:
        hint = " (use a decimal point)" if re.fullmatch(rb"-?\d+,\d+", word) else ""
        raise InputError(f"expected {kind}, found {excerpt(word)}{hint}") from None
    return values


def parse_reals(words: list[bytes]) -> list[float]:
    return _parse(words, float, "a number")


def parse_integers(words: list[bytes]) -> list[int]:
    values = _parse(words, int, "an integer")
    if values and not -(2**31) <= min(values) <= max(values) < 2**31:
        raise InputError("an integer is out of range for int32")
    return values


def encode_real(value: float, binary: bool) -> bytes:
    return struct.pack("<bf", 4, value) if binary else b"%.9g " % value


def describe(start: bytes) -> str:
    for pattern, kind in _KINDS:
        if re.match(pattern, start):
            return kind
    return excerpt(start)


def unexpected(reader: Reader, expected: str) -> InputError:
    return InputError(f"expected {expected}, found {describe(reader.peek(256))}")
