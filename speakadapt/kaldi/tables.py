"""Kaldi tables: reading in order, looking up by key, and writing."""

import codecs
import io
import logging
import os
import re
from collections.abc import Callable, Generator, Iterator
from contextlib import ExitStack, closing, contextmanager
from typing import Any, Generic, TypeVar

from .errors import InputError, excerpt, located
from .reader import BINARY_MARK, Reader, describe
from .specifiers import ReadSpecifier, parse_rspecifier, parse_wspecifier, range_slices, split_range
from .streams import is_regular_output, open_input, open_output, split_offset, writing_to
from .text import as_utf8, decode, decode_word, encode, read_lines, read_text

T = TypeVar("T")
Read = Callable[[Reader], T]
Lookup = Callable[[str], T | None]

log = logging.getLogger(__name__)

_BAD_KEY = re.compile(rb"[\x00-\x20\x7f]")
_BARE_OBJECT = re.compile(rb"\0B|\s*\[\s|\s*<\w+>\s")


class _KeyCheck:
    """Finds duplicate keys and, in a table said to be sorted, disorder (in constant memory)."""

    def __init__(self, is_sorted: bool) -> None:
        self._sorted = is_sorted
        self._last = b""
        self._seen: set[bytes] = set()

    def __call__(self, key: bytes) -> str:
        if _BAD_KEY.search(key):
            raise InputError(f"expected a key, found {excerpt(key)}: corrupt, or of another type")
        if key == self._last or key in self._seen:
            raise InputError(f"duplicate key {decode(key)}")
        if not self._sorted:
            self._seen.add(key)
        elif key < self._last:
            raise InputError(
                f"key {decode(key)} comes after {decode(self._last)}, but the 's' option promises "
                "sorted keys: sort with LC_ALL=C, or drop 's,cs'"
            )
        self._last = key
        return decode_word(key)


def _check_is_archive(reader: Reader) -> None:
    start = reader.peek(16)
    if _BARE_OBJECT.match(start):
        raise InputError(
            f"expected an archive, found {describe(start.removeprefix(BINARY_MARK))} with no key: "
            "list the file in an scp file, as 'KEY FILE', and give that as scp:"
        )
    if start.startswith((b"\x1f\x8b", b"\xd6\xfd", b"speakadapt-dict")):
        raise InputError(f"expected an archive, found {describe(start)}")


def _read_archive(spec: ReadSpecifier, read: Read[T]) -> Generator[tuple[str, T]]:
    check = _KeyCheck(spec.sorted)
    with located(spec.filename), open_input(spec.filename) as reader:
        if reader.peek(2) in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE):  # So it is all text.
            reader = Reader(io.BytesIO(as_utf8(reader.rest())).read)
        reader.accept(codecs.BOM_UTF8)
        _check_is_archive(reader)
        while word := reader.word().removeprefix(codecs.BOM_UTF8):
            key = check(word)
            try:
                reader.accept(b" ")
                reader.begin_object()
                value = read(reader)
            except InputError as error:
                if not spec.permissive:
                    raise InputError(f"key {key}: {error}") from None
                log.warning("%s: key %s: %s; ignoring the rest", spec.filename, key, error)
                return
            yield key, value


def read_script(rxfilename: str, is_sorted: bool = False) -> dict[str, str]:
    """An scp file: where each key's object is."""
    check = _KeyCheck(is_sorted)
    entries = {}
    for number, line in read_lines(rxfilename):
        fields = line.split(maxsplit=1)
        with located(f"{rxfilename}, line {number}"):
            if len(fields) != 2:
                raise InputError(f"expected a key and a file name, found only {decode(line)}")
            entries[check(fields[0])] = decode(fields[1])
    return entries


def _read_entry(spec: ReadSpecifier, key: str, entry: str, read: Read[T]) -> T | None:
    filename, span = split_range(entry)
    try:
        with located(f"{spec.filename}: key {key}: {entry}"), open_input(filename) as reader:
            reader.begin_object()
            whole_file = not reader.binary and split_offset(filename)[1] is None
            if whole_file and re.match(rb"[^\s\[<]+ (\0B| ?\[\s)", reader.peek(256)):
                raise InputError(
                    "this is a whole archive, and an scp line must point at one object: "
                    f"write {filename}:OFFSET, or read the archive as ark:{filename}"
                )
            value: Any = read(reader)
            if span is not None:
                if not hasattr(value, "shape"):
                    raise InputError("only matrices and vectors take a range")
                value = value[range_slices(span, value.shape)]
    except InputError as error:
        if not spec.permissive:
            raise
        log.warning("%s; skipped", error)
        return None
    return value


def read_entry(script: str, key: str, entry: str, read: Read[T]) -> T:
    """The object that one line of an scp file points at."""
    value = _read_entry(ReadSpecifier(True, script, False, False, False, False), key, entry, read)
    assert value is not None
    return value


def read_table(rspecifier: str, read: Read[T]) -> Generator[tuple[str, T]]:
    """Each (key, object) in the table's order."""
    spec = parse_rspecifier(rspecifier)
    if not spec.script:
        yield from _read_archive(spec, read)
        return
    for key, entry in read_script(spec.filename, spec.sorted).items():
        if (value := _read_entry(spec, key, entry, read)) is not None:
            yield key, value


class _ArchiveLookup(Generic[T]):
    """Reads ahead as far as a key needs, and keeps what may still be asked for."""

    def __init__(self, spec: ReadSpecifier, entries: Iterator[tuple[str, T]], once: bool) -> None:
        self._spec, self._entries, self._once = spec, entries, once or spec.once
        self._held: dict[str, T] = {}
        self._last_read = self._last_asked = b""
        self._missed = False

    def __call__(self, key: str) -> T | None:
        wanted = encode(key)
        if self._spec.called_sorted:
            if wanted < self._last_asked:
                raise InputError(
                    f"{self._spec.filename}: key {key} is needed after {decode(self._last_asked)},"
                    " but the 'cs' option promises sorted order: sort with LC_ALL=C, or drop 'cs'"
                )
            self._last_asked = wanted
            self._held = {k: v for k, v in self._held.items() if encode(k) >= wanted}
        while key not in self._held and not (self._spec.sorted and self._last_read >= wanted):
            if (entry := next(self._entries, None)) is None:
                break
            self._last_read = encode(entry[0])
            if self._last_read >= self._last_asked:
                self._held[entry[0]] = entry[1]
        self._missed |= key not in self._held
        return self._held.pop(key, None) if self._once else self._held.get(key)

    def finish(self) -> None:
        """Read on where the unread part could change an answer already given.

        Standard input is read to its end, or the program that writes it would fail.
        """
        name = self._spec.filename
        is_file = not name.rstrip().endswith("|")
        for _ in self._entries:
            # A missing key may be a misplaced one; an unsorted file may repeat a key.
            if not (self._missed or name == "-" or (is_file and not self._spec.sorted)):
                break


@contextmanager
def lookup_table(rspecifier: str, read: Read[T], once: bool = False) -> Iterator[Lookup[T]]:
    """A function from key to object, or to None. `once`: no key will be asked for twice."""
    spec = parse_rspecifier(rspecifier)
    if spec.script:
        script = read_script(spec.filename, spec.sorted)
        yield lambda key: _read_entry(spec, key, script[key], read) if key in script else None
        return
    with closing(_read_archive(spec, read)) as entries:
        lookup = _ArchiveLookup(spec, entries, once)
        yield lookup
        lookup.finish()


def encode_key(key: str) -> bytes:
    """What precedes an object in an archive."""
    if not key or _BAD_KEY.search(encode(key)):
        raise InputError(f"{key!r} cannot be a key: it is empty or holds white space")
    return encode(key) + b" "


@contextmanager
def write_table(
    wspecifier: str, encode_value: Callable[[T, bool], bytes], text_only: bool = False
) -> Iterator[Callable[[str, T], None]]:
    """A function that writes one (key, object). Files appear when the block ends well."""
    spec = parse_wspecifier(wspecifier)
    binary = spec.binary and not text_only
    if spec.script is not None and not is_regular_output(spec.archive):
        raise InputError(f"{wspecifier}: an scp file can only point into an ordinary file")
    if spec.script and os.path.realpath(spec.script) == os.path.realpath(spec.archive):
        raise InputError(f"{wspecifier}: the archive and the scp file must be two files")
    with ExitStack() as stack:
        script = stack.enter_context(open_output(spec.script)) if spec.script is not None else None
        archive = stack.enter_context(open_output(spec.archive))
        position = 0

        def write(key: str, value: T) -> None:
            nonlocal position
            name = encode_key(key)
            head = name + (BINARY_MARK if binary else b"")
            data = encode_value(value, binary)
            with writing_to(spec.archive):
                archive.write(head)
                archive.write(data)
                if spec.flush:
                    archive.flush()
            if script:
                script.write(b"%s%s:%d\n" % (name, encode(spec.archive), position + len(name)))
            position += len(head) + len(data)

        yield write
        if script:
            script.flush()  # A full disk shows before the archive replaces an older one.


def find_entry(rspecifier: str, key: str, read: Read[T]) -> T | None:
    """One key's object. The other lines of an scp file are not parsed, so a large one is quick."""
    spec = parse_rspecifier(rspecifier)
    if not spec.script:
        with lookup_table(rspecifier, read, once=True) as lookup:
            return lookup(key)
    text, name, entries = read_text(spec.filename), encode_key(key).rstrip(), []
    for match in re.finditer(re.escape(name) + rb"[ \t]+([^\r\n]*)", text):
        before = re.split(rb"[\r\n]", text[max(match.start() - 256, 0) : match.start()])[-1]
        if not before.removeprefix(codecs.BOM_UTF8).strip():
            entries.append(decode(match[1].strip()))
    if len(entries) > 1:
        raise InputError(f"{spec.filename}: duplicate key {key}")
    return _read_entry(spec, key, entries[0], read) if entries else None
