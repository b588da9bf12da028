"""The public functions on models, statistics and profiles: the small tools, in Python."""

import logging
import os
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..acoustic.accumulate import Accumulator, Frames, Silence, assign
from ..acoustic.model import Model
from ..acoustic.statistics import Statistics
from ..auto.catalogue import method_class
from ..formats.dictionary import Dictionary
from ..formats.profile import Profile, encode_profile, read_profile
from ..frontend.pipeline import defect
from ..kaldi.matrix import read_matrix, single
from ..kaldi.reader import Array
from ..kaldi.sequences import Posterior, read_integers
from ..kaldi.tables import read_table, write_table
from ..methods.base import adapt_speaker

log = logging.getLogger(__name__)


def load_model(path: str | os.PathLike[str]) -> Model:
    """Read a Kaldi model. Its `save(path, binary=True)` writes one."""
    return Model.load(path)


def load_dictionary(path: str | os.PathLike[str], model: Model) -> Dictionary:
    """Map a dictionary that build-dict made for `model`."""
    return Dictionary.load(path, model)


def read_features(rspecifier: str) -> Iterator[tuple[str, Array]]:
    """Each (key, float32 matrix) of a Kaldi table."""
    return ((key, single(matrix).copy()) for key, matrix in read_table(rspecifier, read_matrix))


def read_alignments(rspecifier: str) -> Iterator[tuple[str, Array]]:
    """Each (key, transition-ids) of a Kaldi table."""
    return read_table(rspecifier, read_integers)


def accumulate(
    model: Model,
    utterances: Iterable[tuple[ArrayLike, ArrayLike]],
    *,
    silence_phones: Iterable[int] = (),
) -> Statistics:
    """One speaker's statistics, from (features, alignment) pairs. Statistics add with `+`."""
    silence = Silence(tuple(sorted(silence_phones)))
    id_weights = silence.id_weights(model)

    def frames() -> Iterator[Frames]:
        for number, (values, alignment) in enumerate(utterances):
            features, ids = single(np.asarray(values)), np.asarray(alignment, np.int64)
            model.check_features(features)
            if ids.shape != (len(features),):
                log.warning("Skipping utterance %d: its alignment has another length", number)
            elif reason := defect(features):
                log.warning("Skipping utterance %d: %s", number, reason)
            else:
                yield assign(model, features, Posterior.from_alignment(ids), id_weights)

    return Accumulator(model, silence, second_order=True)(frames())


def adapt(
    model: Model,
    statistics: Statistics,
    method: str = "auto",
    *,
    dictionary: Dictionary | None = None,
    prior: Profile | None = None,
    **options: Any,
) -> Profile:
    """Estimate a profile. `options` are adapt-METHOD's, with `_` for `-` and `lambda_`."""
    estimator = method_class(method).with_options(options, f"the method {method}")
    if dictionary is not None:
        model.check_owns(dictionary.fingerprint, f"the dictionary {dictionary.name} was")
    advice = estimator.check(dictionary)
    outcome = adapt_speaker(estimator, model, statistics, dictionary, prior)
    for warning in filter(None, (advice, outcome.warning)):
        log.warning("%s", warning)
    return outcome.profile


def apply(model: Model, profile: Profile, *, dictionary: Dictionary | None = None) -> Model:
    """The speaker's own model. Its features need the profile's `transform`, if there is one."""
    return profile.apply(model, dictionary)


def read_profiles(rspecifier: str) -> Iterator[tuple[str, Profile]]:
    """Each (speaker, profile) of a Kaldi table."""
    return read_table(rspecifier, read_profile)


def write_profiles(wspecifier: str, profiles: Mapping[str, Profile]) -> None:
    """Write {speaker: profile} as a Kaldi table, in the mapping's order."""
    with write_table(wspecifier, encode_profile) as write:
        for speaker, profile in profiles.items():
            write(speaker, profile)
