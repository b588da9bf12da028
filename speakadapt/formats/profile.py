"""One speaker's adaptation, and its form as an object of a Kaldi table."""

import math
import re
import zlib
from dataclasses import dataclass

import numpy as np

from ..acoustic.change import Change
from ..acoustic.fingerprint import Fingerprint
from ..acoustic.model import Model
from ..kaldi.errors import InputError, excerpt
from ..kaldi.matrix import encode_array, read_matrix, read_vector
from ..kaldi.reader import Array, Reader, encode_integers, format_numbers, parse_numbers
from ..kaldi.sniff import unexpected
from .dictionary import Dictionary, sizes_of
from .parts import KINDS, DictionaryPart, FreePart, Part
from .statistics import is_statistics

VERSION = 1
_NO_DICTIONARY = "none"
_TYPES = {b"bit": "?", b"byte": "u1", b"int": "<i4", b"half": "<f2", b"float": "<f4"}
_TYPE_NAMES = {np.dtype(code): name for name, code in _TYPES.items()}
_MAX_VALUES = 1 << 28
_CLOSE = re.compile(rb"\]")


@dataclass(frozen=True, eq=False)
class Profile:
    """Parts that add up to a speaker's model. With none, it is the unadapted model."""

    fingerprint: Fingerprint
    dictionary: str | None = None  # The identity of the dictionary that the parts refer to.
    parts: tuple[Part, ...] = ()

    def extended(self, parts: list[Part], dictionary: Dictionary | None) -> "Profile":
        identity = self.dictionary
        if dictionary is not None and any(isinstance(part, DictionaryPart) for part in parts):
            identity = dictionary.identity
        return Profile(self.fingerprint, identity, (*self.parts, *parts))

    def change(
        self, model: Model, dictionary: Dictionary | None, gaussians: Array | None = None
    ) -> Change:
        """The sum of the parts, at `gaussians` or at all."""
        model.check_owns(self.fingerprint, "the profile was")
        change = Change.zero(model, gaussians)
        for part in self.parts:
            if isinstance(part, FreePart):
                part.apply(change)
                continue
            assert isinstance(part, DictionaryPart)
            if dictionary is None:
                raise InputError("the profile refers to a dictionary: give it with --dict")
            if dictionary.identity != self.dictionary:
                raise InputError(
                    f"the profile was made with another dictionary ({self.dictionary}) than "
                    f"{dictionary.name} ({dictionary.identity})"
                )
            dictionary.require(part.needs)
            part.check(dictionary.sizes)
            part.apply(change, dictionary)
        return change

    def apply(self, model: Model, dictionary: Dictionary | None) -> Model:
        with np.errstate(all="ignore"):  # What goes wrong shows as a model that is not finite.
            return self.change(model, dictionary).adapted_model()


def _encode_values(values: Array, binary: bool) -> bytes:
    head = _TYPE_NAMES[values.dtype] + b" " + encode_integers([values.ndim, *values.shape], binary)
    if not binary:
        return head + b"[ " + format_numbers(values) + b"]\n"
    data = (np.packbits(values) if values.dtype.kind == "b" else values).tobytes()
    if values.itemsize == 1:
        data = zlib.compress(data, 1 if len(data) > 1 << 16 else 6)
    return head + encode_integers([len(data)], True) + data


def _read_values(reader: Reader) -> Array:
    dtype = np.dtype(_TYPES[reader.expect(*_TYPES)])
    shape = reader.integers(min(reader.count("axes"), 4)).tolist()
    size = math.prod(shape)
    if min(shape, default=0) < 0 or max([size, *shape]) > _MAX_VALUES:
        raise InputError(f"a header claims an array of the shape {tuple(shape)}")
    if reader.binary:
        data = reader.take(reader.count("bytes"))
        length = -(-size // 8) if dtype.kind == "b" else size * dtype.itemsize
        try:
            data = (
                zlib.decompressobj().decompress(data, length + 1) if dtype.itemsize == 1 else data
            )
        except zlib.error as error:
            raise InputError(f"corrupt: {error}") from None
        if len(data) != length:
            raise InputError(f"corrupt: {len(data)} bytes for an array of {length}")
        values = np.frombuffer(data, np.uint8 if dtype.kind == "b" else dtype)
        values = np.unpackbits(values, count=size).view(bool) if dtype.kind == "b" else values
    else:
        reader.expect(b"[")
        values = parse_numbers(reader.until(_CLOSE).split(), dtype.type)
        reader.expect(b"]")
    if len(values) != size or not np.isfinite(values).all():
        raise InputError("corrupt: an array is of the wrong size, or holds NaN or infinity")
    return values.reshape(shape)


def encode_profile(profile: Profile, binary: bool) -> bytes:
    out = [b"<Profile> <Version> ", encode_integers([VERSION], binary)]
    out += [b"<Model> ", encode_array(profile.fingerprint.values(), binary)]
    out.append(b"<Dictionary> %s " % (profile.dictionary or _NO_DICTIONARY).encode())
    for part in profile.parts:
        out.append(b"<Part> %s " % part.kind.encode())
        for name, values in part.arrays().items():
            out += [b"%s " % name.encode(), _encode_values(values, binary)]
    return b"".join([*out, b"</Profile> " if binary else b"</Profile>\n"])


def read_profile(reader: Reader) -> Profile:
    reader.skip_space()
    if reader.peek(9) != b"<Profile>":
        error = unexpected(reader, "a profile")
        if "a matrix" in str(error) and is_statistics(read_matrix(reader)):
            raise InputError("expected a profile, found statistics: run an adapt-* tool on them")
        raise error
    reader.token()
    reader.expect(b"<Version>")
    if (version := reader.integer()) != VERSION:
        raise InputError(f"a profile of format version {version}: upgrade speakadapt")
    reader.expect(b"<Model>")
    fingerprint = Fingerprint.from_values(read_vector(reader))
    reader.expect(b"<Dictionary>")
    identity = reader.token().decode("ascii", "replace")
    parts = []
    while reader.expect(b"</Profile>", b"<Part>") == b"<Part>":
        token = reader.token()
        if (kind := KINDS.get(token.decode("ascii", "replace"))) is None:
            raise InputError(f"unknown part {excerpt(token)}: corrupt, or from a later speakadapt")
        arrays = {}
        for name in kind.schema:
            reader.expect(name.encode())
            arrays[name] = _read_values(reader)
        parts.append(kind(**arrays))
        parts[-1].check(sizes_of(fingerprint))
    return Profile(fingerprint, None if identity == _NO_DICTIONARY else identity, tuple(parts))
