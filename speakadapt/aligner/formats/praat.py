"""Reading a TextGrid in any form that Praat saves: text, short text, chronological or binary."""

import math
import re
import struct
from abc import ABC, abstractmethod
from typing import NamedTuple

from ...kaldi.errors import InputError
from ...kaldi.text import as_utf8

_BINARY, _CHRONOLOGICAL = b"ooBinaryFile", "Praat chronological TextGrid text file"
# Praat reads strings, numbers and <flags>. It passes over comments, and words such as `xmin =`.
_ITEM = re.compile(r'"(?:[^"]|"")*+(?:"\S*)?|![^\n]*|\S+')
_NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?", re.ASCII)


class Entry(NamedTuple):
    """An interval. A point ends where it starts."""

    start: float
    end: float
    label: str


class Tier(NamedTuple):
    name: str
    entries: list[Entry]
    has_points: bool = False


class _Source(ABC):
    @abstractmethod
    def real(self) -> float: ...

    @abstractmethod
    def count(self) -> int: ...

    @abstractmethod
    def text(self) -> str: ...

    @abstractmethod
    def exists(self) -> bool: ...

    @property
    @abstractmethod
    def has_ended(self) -> bool: ...

    def class_name(self) -> str:
        return self.text()

    def time(self) -> float:
        if not math.isfinite(time := self.real()):
            raise InputError(f"expected a time, found {time}")
        return time

    def domain(self) -> tuple[float, float]:
        start, end = self.time(), self.time()
        if start > end:
            raise InputError(f"an interval starts at {start:g} s, after its end at {end:g} s")
        return start, end

    def tier(self) -> Tier:
        """Read a tier's heading. Its entries are added later."""
        if (kind := self.class_name()) not in ("IntervalTier", "TextTier"):
            raise InputError(f"expected an IntervalTier or a TextTier, found {kind[:40]!r}")
        name, _ = self.text(), self.domain()
        return Tier(name, [], kind == "TextTier")

    def add_entry(self, tier: Tier) -> None:
        start, end = (self.time(),) * 2 if tier.has_points else self.domain()
        tier.entries.append(Entry(start, end, self.text()))


class _Text(_Source):
    def __init__(self, text: str) -> None:
        self._text = text
        self._items = (item for item in _ITEM.finditer(text) if item[0][0] in '"<+-0123456789')
        self._next = next(self._items, None)

    def _take(self, pattern: str | re.Pattern[str], expected: str) -> str:
        if (item := self._next) is None:
            raise InputError(f"truncated: it ends where {expected} should be")
        if not re.fullmatch(pattern, item[0]):
            line = self._text.count("\n", 0, item.start()) + 1
            hint = "; is it truncated?" if item.end() == len(self._text) else ""
            raise InputError(f"line {line}: expected {expected}, found {item[0][:40]!r}{hint}")
        self._next = next(self._items, None)
        return item[0]

    def real(self) -> float:
        return float(self._take(_NUMBER, "a time"))

    def count(self) -> int:
        return int(self._take(r"\+?[0-9]{1,10}", "a count"))

    def text(self) -> str:
        return self._take(r'"(?:[^"]|"")*+"', "a text in quotes")[1:-1].replace('""', '"')

    def exists(self) -> bool:
        return self._take("<exists>|<absent>", "<exists>") == "<exists>"

    @property
    def has_ended(self) -> bool:
        return self._next is None


class _Binary(_Source):
    def __init__(self, data: bytes) -> None:
        self._data, self._place = data, len(_BINARY)

    def _take(self, size: int) -> bytes:
        self._place += size
        if self._place > len(self._data):
            raise InputError("truncated: it ends within a tier")
        return self._data[self._place - size : self._place]

    def _whole(self, size: int) -> int:
        return int.from_bytes(self._take(size))

    def real(self) -> float:
        return float(struct.unpack(">d", self._take(8))[0])

    def count(self) -> int:
        return self._whole(4)

    def class_name(self) -> str:
        return self._take(self._whole(1)).decode("latin-1")

    def text(self) -> str:
        if (length := self._whole(2)) != 0xFFFF:
            return self._take(length).decode("latin-1")
        units = bytearray()  # UTF-16, whose length is given in characters.
        for _ in range(self._whole(2)):
            units += self._take(2)
            units += self._take(2 * (0xD8 <= units[-2] <= 0xDB))
        return units.decode("utf-16-be", "replace")

    def exists(self) -> bool:
        return bool(self._whole(1))

    @property
    def has_ended(self) -> bool:
        return self._place == len(self._data)


def _decoded(data: bytes) -> str:
    """As in Praat, a file that is neither UTF-16 nor UTF-8 is Latin-1."""
    data = b"\n".join(as_utf8(data).splitlines())
    try:
        return data.decode()
    except UnicodeError:
        return data.decode("latin-1")


def _chronological(source: _Source) -> list[Tier]:
    tiers = [source.tier() for _ in range(source.count())]
    while not source.has_ended:
        if not 1 <= (number := source.count()) <= len(tiers):
            raise InputError(f"an entry is for tier {number}, and there are {len(tiers)}")
        source.add_entry(tiers[number - 1])
    return tiers


def _by_tier(source: _Source) -> list[Tier]:
    tiers = []
    for _ in range(source.count() if source.exists() else 0):
        tiers.append(tier := source.tier())
        for _ in range(source.count()):
            source.add_entry(tier)
    if not source.has_ended:
        raise InputError("it holds more tiers or intervals than it declares, which would be lost")
    return tiers


def _opened(data: bytes) -> tuple[_Source, bool]:
    """A source that is at the TextGrid's start and end, and whether it is chronological."""
    source: _Source
    if data.startswith(_BINARY):
        source = _Binary(data)
    else:
        heading, _, rest = (text := _decoded(data)).lstrip().partition("\n")
        if heading.startswith(f'"{_CHRONOLOGICAL}"'):
            (source := _Text(text)).text()
            return source, True
        if "ooTextFile" not in heading:
            raise InputError('expected a TextGrid, which begins with File type = "ooTextFile"')
        source = _Text(f"\n{rest}")
    if (kind := source.class_name()) != "TextGrid":
        raise InputError(f"expected a TextGrid, found Praat's {kind[:40]!r}")
    return source, False


def textgrid_seconds(data: bytes) -> float:
    """The time at which a TextGrid says that it ends."""
    return _opened(data)[0].domain()[1]


def read_textgrid(data: bytes) -> list[Tier]:
    """The tiers in their order, each with its entries in the order of time."""
    source, is_chronological = _opened(data)
    source.domain()
    tiers = _chronological(source) if is_chronological else _by_tier(source)
    return [tier._replace(entries=sorted(tier.entries, key=lambda e: e.start)) for tier in tiers]
