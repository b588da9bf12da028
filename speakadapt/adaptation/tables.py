"""The tables that the small tools read, checked against a model: features, frames and profiles."""

import logging
from collections import Counter
from collections.abc import Callable, Generator, Iterator
from contextlib import ExitStack, contextmanager
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..kaldi.arrays import Array
from ..kaldi.errors import InputError, located
from ..kaldi.gmm import read_gmms
from ..kaldi.matrix import read_matrix, single
from ..kaldi.reader import Reader
from ..kaldi.sequences import Posterior, read_integers, read_posterior, read_token, read_tokens
from ..kaldi.tables import Lookup, Read, T, lookup_table, read_table
from ..kaldi.tally import Tally, first_few, is_job_of_a_step, progress
from ..kaldi.text import read_symbols
from ..kaldi.transforms import is_singular
from .checks.alignments import AlignmentCheck, LengthCheck, check_posterior
from .formats.dictionary import Dictionary
from .formats.profile import Profile, read_profile
from .formats.statistics import read_statistics
from .gmm.accumulate import Frames, Silence, assign, defect
from .gmm.model import Model, check_features
from .gmm.statistics import Statistics

log = logging.getLogger(__name__)


def load_dictionary(path: str, model: Model) -> Dictionary | None:
    return Dictionary.load(path, model) if path else None


def features_for(model: Model) -> Read[Array]:
    """Reads features, and refuses those of another dimension. It does not keep the model."""
    dim, name = model.dim, model.name

    def read(reader: Reader) -> Array:
        features = single(read_matrix(reader))
        check_features(features, dim, name)
        return features

    return read


def statistics_for(model: Model) -> Read[Statistics]:
    """Reads statistics, and refuses those of another model."""

    def read(reader: Reader) -> Statistics:
        stats = read_statistics(reader)
        model.check_owns(stats.fingerprint, "the statistics were")
        return stats

    return read


def models_like(model: Model) -> Read[Model]:
    """Reads apply-adapt's Gaussians, and gives them the HMMs of `model`, which it does not keep."""
    transitions, name, shape = model.transitions, model.name, (model.num_pdfs, model.dim)

    def read(reader: Reader) -> Model:
        adapted = Model(read_gmms(reader), transitions, name)
        if (adapted.num_pdfs, adapted.dim) != shape:
            raise InputError(f"the model has other pdfs or another dimension than {name}")
        return adapted

    return read


def words_reader(symbols_path: str, oov: str = "") -> Read[Array]:
    """Reads a transcript as ids. A word that the symbol table lacks is `oov`, or else -1."""
    if not symbols_path:
        return read_integers
    symbols = read_symbols(symbols_path)
    if oov and oov not in symbols:
        raise InputError(f"{symbols_path} has no word {oov}")
    unknown = symbols.get(oov, -1)
    return lambda reader: np.array([symbols.get(w, unknown) for w in read_tokens(reader)], np.int32)


def utterances(model: Model, rspecifier: str, tally: Tally) -> Iterator[tuple[str, Array]]:
    """The usable utterances of a table of features."""
    return _usable(read_table(rspecifier, features_for(model)), tally)


def _usable(table: Iterator[tuple[str, Array]], tally: Tally) -> Iterator[tuple[str, Array]]:
    for key, features in progress(table, "utterances"):
        if reason := defect(features):
            tally.skip(key, reason)
        else:
            yield key, features


class FrameSource(NamedTuple):
    """Features with their posteriors, by speaker if there is a `spk2utt`, else by utterance."""

    model: Model
    features: str
    posteriors: str
    spk2utt: str
    is_alignment: bool
    silence: Silence

    def _read_posterior(self, reader: Reader) -> Posterior:
        if self.is_alignment:
            self.model.check_ids(ids := read_integers(reader))
            return Posterior.from_alignment(ids)
        check_posterior(self.model, posterior := read_posterior(reader))
        return posterior

    def speakers(
        self, tally: Tally, prepare: Callable[[str, Array], Array]
    ) -> Generator[tuple[str, Iterator[Frames]]]:
        """Use up each speaker's frames before asking for the next. `tally` counts utterances.

        `prepare` is given the speaker and each utterance's features, and may transform them.
        """
        id_weights, lengths = self.silence.id_weights(self.model), LengthCheck(self.posteriors)
        paths = AlignmentCheck(self.model, self.posteriors)
        groups = list(read_table(self.spk2utt, read_tokens)) if self.spk2utt else []
        for speaker, keys in groups:
            if repeated := [key for key, count in Counter(keys).items() if count > 1]:
                raise InputError(f"{self.spk2utt}: key {speaker}: {repeated[0]} is listed twice")
        once = sum(len(keys) for _, keys in groups) == len({k for _, keys in groups for k in keys})

        def pair(speaker: str, key: str, features: Array | None) -> Iterator[Frames]:
            if (posterior := posteriors(key)) is not None and self.is_alignment:
                paths.add(key, posterior.ids)
            if features is None:
                tally.skip(key, "no features")
            elif reason := defect(features):
                tally.skip(key, reason)
            elif posterior is None:
                tally.skip(key, "no alignment")
            elif reason := lengths.misfit(key, len(features), posterior.num_frames):
                tally.skip(key, reason)
            else:
                features = prepare(speaker, features)
                with located(f"{self.posteriors}: key {key}"):
                    frames = assign(self.model, features, posterior, id_weights)
                tally.done += 1
                yield frames

        read = features_for(self.model)
        with lookup_table(self.posteriors, self._read_posterior, once) as posteriors:
            if self.spk2utt:
                with lookup_table(self.features, read, once) as lookup:
                    for speaker, keys in progress(groups, "speakers"):
                        yield (
                            speaker,
                            (frames for key in keys for frames in pair(speaker, key, lookup(key))),
                        )
            else:
                for key, matrix in progress(read_table(self.features, read), "utterances"):
                    if usable := list(pair(key, key, matrix)):
                        yield key, iter(usable)
        paths.check()
        lengths.check()
        tally.check()


class Profiles:
    """Finds each key's profile. A speaker without one is left unadapted, with a warning."""

    def __init__(self, name: str, profiles: Lookup[Profile], speakers: Lookup[str] | None) -> None:
        self._name, self._profiles, self._speakers = name, profiles, speakers
        self._last: tuple[str, Profile | None] = ("", None)
        self.missing = 0

    def find(self, key: str) -> tuple[str, Profile | None]:
        """The speaker, and their profile."""
        if not self._name:
            return self._last
        speaker = (self._speakers and self._speakers(key)) or key
        if speaker != self._last[0]:
            self._last = (speaker, self._profiles(speaker))
            if self._last[1] is None:
                log.warning("%s has no profile for %s; left unadapted", self._name, speaker)
                self.missing += 1
        return self._last

    @property
    def remark(self) -> str:
        return f"; {self.missing} had no profile" if self.missing else ""


@contextmanager
def open_profiles(rspecifier: str, utt2spk: str = "", once: bool = True) -> Iterator[Profiles]:
    with ExitStack() as stack:
        once = once and not utt2spk
        advice = "; if it is by speaker, give --utt2spk or --spk2utt" * once
        profiles = optional_table(stack, rspecifier, read_profile, once, advice)
        speakers = stack.enter_context(lookup_table(utt2spk, read_token, True)) if utt2spk else None
        yield Profiles(rspecifier, profiles, speakers)


def optional_table(
    stack: ExitStack, rspecifier: str, read: Read[T], once: bool = True, advice: str = ""
) -> Lookup[T]:
    """A table that may not have been given. One that is given must have some key that is wanted."""
    if not rspecifier:
        return lambda key: None
    return stack.enter_context(_with_some_key(rspecifier, read, once, advice))


@contextmanager
def _with_some_key(rspecifier: str, read: Read[T], once: bool, advice: str) -> Iterator[Lookup[T]]:
    missed: list[str] = []
    has_some = is_job_of_a_step()

    def counting(key: str) -> T | None:
        nonlocal has_some
        has_some |= (value := lookup(key)) is not None
        missed.extend([key] * (value is None and len(missed) < 4))
        return value

    with lookup_table(rspecifier, read, once) as lookup:
        yield counting
    if missed and not has_some:
        raise InputError(f"{rspecifier} has none of the keys wanted ({first_few(missed)}){advice}")


def by_speaker(stack: ExitStack, rspecifier: str, utt2spk: str, read: Read[T]) -> Lookup[T]:
    """An optional table that is looked up by utterance, through `utt2spk` if there is one."""
    speakers = optional_table(stack, rspecifier and utt2spk, read_token)
    of_speaker = lru_cache(maxsize=1)(optional_table(stack, rspecifier, read, once=not utt2spk))
    return lambda key: of_speaker(speakers(key) or key)


def transforms_for(model: Model) -> Read[Array]:
    def read(reader: Reader) -> Array:
        matrix = read_matrix(reader).astype(np.float64)
        if matrix.shape == (model.dim, model.dim):  # Linear, as VTLN's can be.
            matrix = np.column_stack([matrix, np.zeros(model.dim)])
        if matrix.shape != (model.dim, model.dim + 1):
            raise InputError(f"expected a {model.dim} x {model.dim + 1} transform: {matrix.shape}")
        if is_singular(matrix):
            raise InputError("the transform is singular, or holds NaN or infinity")
        return matrix

    return read
