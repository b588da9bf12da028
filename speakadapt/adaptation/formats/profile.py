"""One speaker's adaptation, and its form as an object of a Kaldi table."""

import io
import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...kaldi.arrays import Array, encode_integers
from ...kaldi.errors import InputError, excerpt
from ...kaldi.matrix import encode_array, read_matrix, read_vector, single
from ...kaldi.reader import BINARY_MARK, Reader, unexpected
from ...kaldi.streams import as_file, read_object, split_offset, write_file
from ...kaldi.tables import find_entry, lookup_table, read_table
from ...kaldi.transforms import is_singular
from ..gmm.change import Change, adapted_model
from ..gmm.denoising import Denoising
from ..gmm.fingerprint import Fingerprint
from ..gmm.model import Model
from ..gmm.statistics import Normalisation
from .arrays import check_arrays, encode_values, read_values
from .dictionary import Dictionary, sizes_of
from .dictionary_parts import DictionaryPart
from .free_parts import FreePart
from .parts import KINDS, Part
from .statistics import is_statistics

VERSION = 4
_NO_DICTIONARY = "none"
_EXTRAS = (b"<Transform>", b"<Cmvn>", b"<Frames>", b"<Channel>")
_BLOCK = 1 << 14  # Gaussians.


def _keep_their_order(earlier: Part, later: Part) -> bool:
    """Whether one of two parts overwrites what the other changes."""
    return (earlier.replaces or later.replaces) and earlier.moves_weights == later.moves_weights


@dataclass(frozen=True, eq=False)
class Profile:
    """The whole of a speaker's adaptation. With no parts and no transform, there is none."""

    fingerprint: Fingerprint  # Of the model that the parts add to.
    dictionary: str | None = None  # The identity of the dictionary that the parts refer to.
    parts: tuple[Part, ...] = ()
    transform: Array | None = None  # (D, D + 1), for the features.
    cmvn: Array | None = None  # The speaker's own statistics, where no data folder has them.
    frames: float = 0.0  # How much speech it was learnt from.
    denoising: Denoising | None = None  # Of the cepstra, if any was ever chosen.

    @property
    def is_adapted(self) -> bool:
        return bool(self.parts) or self.transform is not None

    @property
    def normalisation(self) -> Normalisation:
        return Normalisation(self.transform, self.denoising)

    def dictionary_from(self, given: Dictionary | None) -> Dictionary | None:
        """The one that the profile refers to: that which is `given`, or one that it replaced."""
        if self.dictionary is None:
            return given
        if given is None:
            raise InputError(
                "the profile refers to a dictionary: give it with --dict or --dict-dir"
            )
        return given.or_earlier(self.dictionary)

    def to_bytes(self) -> bytes:
        """The contents of a file of one profile, which is an archive with the key `speaker`."""
        return b"speaker " + BINARY_MARK + encode_profile(self, True)

    @classmethod
    def from_bytes(cls, data: bytes) -> "Profile":
        """The inverse of `to_bytes`."""
        if not isinstance(data, bytes | bytearray | memoryview):
            raise InputError(f"expected the bytes of a profile, found {type(data).__name__}")
        reader = Reader(io.BytesIO(data).read)
        reader.word()
        reader.accept(b" ")
        reader.begin_object()
        profile = read_profile(reader)
        if reader.word():
            raise InputError("expected the bytes of one speaker's profile, found more")
        return profile

    def extended(self, parts: list[Part], dictionary: Dictionary | None) -> "Profile":
        identity = self.dictionary
        if dictionary is not None and any(isinstance(part, DictionaryPart) for part in parts):
            identity = dictionary.identity
        return replace(self, dictionary=identity, parts=(*self.parts, *parts))

    def after(self, prior: "Profile", frames: float) -> "Profile":
        """This update of `prior` from so many new frames, ready to be the prior of the next."""
        return replace(self.compacted(), frames=prior.frames + frames)

    def compacted(self) -> "Profile":
        """With like parts added up, so that a profile that goes on learning stays small."""
        parts: list[Part] = []
        for part in self.parts:
            for place in reversed(range(len(parts))):
                if (both := parts[place].plus(part)) is not None:
                    parts[place] = both
                    break
                if _keep_their_order(parts[place], part):
                    parts.append(part)
                    break
            else:
                parts.append(part)
        return replace(self, parts=tuple(parts))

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
            dictionary = self.dictionary_from(dictionary)
            assert dictionary is not None
            dictionary.require(part.needs)
            part.check(dictionary.sizes)
            part.apply(change, dictionary)
        return change

    def apply(self, model: Model, dictionary: Dictionary | None) -> Model:
        """The speaker's model, for features that have had the transform."""
        model.check_owns(self.fingerprint, "the profile was")
        if not self.parts:
            return model
        dictionary = self.dictionary_from(dictionary)
        weights, rest = (
            replace(self, parts=tuple(part for part in self.parts if part.moves_weights == wanted))
            for wanted in (True, False)
        )

        def changes() -> Iterator[Change]:
            for start in range(0, model.num_gaussians, _BLOCK):
                gaussians = np.arange(start, min(start + _BLOCK, model.num_gaussians))
                yield rest.change(model, dictionary, gaussians)
                if dictionary is not None and model.num_gaussians > 2 * _BLOCK:
                    dictionary.release()

        with np.errstate(all="ignore"):  # What goes wrong shows as a model that is not finite.
            return adapted_model(
                model, weights.change(model, dictionary, np.arange(0)).weights(), changes()
            )


def encode_profile(profile: Profile, binary: bool) -> bytes:
    denoising = profile.denoising
    out = [b"<Profile> <Version> ", encode_integers([VERSION], binary)]
    out += [b"<Model> ", encode_array(profile.fingerprint.values(), binary)]
    out.append(b"<Dictionary> %s " % (profile.dictionary or _NO_DICTIONARY).encode())
    frames = np.array(profile.frames) if profile.frames else None
    extras = (profile.transform, profile.cmvn, frames, denoising.values() if denoising else None)
    for token, values in zip(_EXTRAS, extras, strict=True):
        if values is not None:
            narrow = values.dtype == np.float16
            out += [token + b" ", encode_values(values if narrow else single(values), binary)]
    for part in profile.parts:
        out.append(b"<Part> %s " % part.kind.encode())
        for name, values in part.arrays().items():
            out += [b"%s " % name.encode(), encode_values(values, binary)]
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
    if (version := reader.integer()) not in range(1, VERSION + 1):
        raise InputError(f"a profile of format version {version}: upgrade speakadapt")
    reader.expect(b"<Model>")
    fingerprint = Fingerprint.from_values(read_vector(reader))
    reader.expect(b"<Dictionary>")
    identity = reader.token().decode("ascii", "replace")
    parts, extras = [], {}
    while (token := reader.expect(b"</Profile>", b"<Part>", *_EXTRAS)) != b"</Profile>":
        if token in _EXTRAS:
            extras[token[1:-1].decode().lower()] = read_values(reader)
            continue
        token = reader.token()
        if (kind := KINDS.get(token.decode("ascii", "replace"))) is None:
            raise InputError(f"unknown part {excerpt(token)}: corrupt, or from a later speakadapt")
        arrays = {}
        for name in kind.schema:
            reader.expect(name.encode())
            arrays[name] = read_values(reader)
        parts.append(kind(**arrays))
        parts[-1].check(sizes_of(fingerprint))
    schema = {"transform": "f D D+1", "cmvn": "f 2 X", "frames": "f", "channel": "f 5"}
    check_arrays(extras, schema, sizes_of(fingerprint) | {"2": 2, "5": 5})
    frames = float(extras.get("frames", 0))
    if frames < 0 or ("transform" in extras and is_singular(extras["transform"])):
        raise InputError("corrupt: the transform is singular, or the frames are negative")
    dictionary = None if identity == _NO_DICTIONARY else identity
    denoising = Denoising.from_values(extras["channel"]) if "channel" in extras else None
    transform, cmvn = extras.get("transform"), extras.get("cmvn")
    return Profile(fingerprint, dictionary, tuple(parts), transform, cmvn, frames, denoising)


def is_table_entry(path: str) -> bool:
    return split_offset(path)[1] is not None and not os.path.exists(path)


def load_profile(path: str) -> Profile:
    """From a table that holds one, or from an entry of an scp file, such as all.ark:8."""
    if is_table_entry(path):
        return read_object(path, read_profile)
    found = [profile for _, profile in read_table(f"ark:{as_file(path)}", read_profile)]
    if len(found) != 1:
        raise InputError(f"{path}: expected one speaker's profile, found {len(found)}")
    return found[0]


def save_profile(path: str, profile: Profile) -> None:
    if is_table_entry(path):
        raise InputError(f"{path} is an entry of a table, which is never written: name a file")
    write_file(as_file(path), profile.to_bytes(), is_update=True)


def find_profile(rspecifier: str, speaker: str) -> Profile:
    if (found := find_entry(rspecifier, speaker, read_profile)) is None:
        raise InputError(f"{rspecifier} has no profile for {speaker}")
    return found


def read_profiles_of(rspecifier: str, speakers: Iterable[str]) -> dict[str, Profile]:
    """Of those speakers who have one. The others of an scp file are not read."""
    with lookup_table(rspecifier, read_profile, once=True) as lookup:
        return {name: profile for name in speakers if (profile := lookup(name))}
