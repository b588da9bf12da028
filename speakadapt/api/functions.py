"""The public functions on models, statistics and profiles: the small tools, in Python."""

import logging
import os
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..adaptation.catalogue import method_class
from ..adaptation.formats import statistics as stored
from ..adaptation.formats.dictionary import Dictionary
from ..adaptation.formats.profile import Profile, encode_profile, read_profile
from ..adaptation.gmm.accumulate import Accumulator, Frames, Silence, assign, defect
from ..adaptation.gmm.change import Change
from ..adaptation.gmm.model import Model
from ..adaptation.gmm.statistics import Statistics
from ..adaptation.methods.base import Method, adapt_speaker
from ..adaptation.methods.plugin import Estimator, parts_of, plugin_class
from ..kaldi.errors import InputError
from ..kaldi.matrix import read_matrix, single
from ..kaldi.reader import Array
from ..kaldi.sequences import Posterior, read_integers
from ..kaldi.tables import read_table, write_table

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


def read_statistics(rspecifier: str) -> Iterator[tuple[str, Statistics]]:
    """Each (speaker, statistics) of a table that acc-stats wrote."""
    return read_table(rspecifier, stored.read_statistics)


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
    method: str | Estimator = "auto",
    *,
    dictionary: Dictionary | None = None,
    prior: Profile | None = None,
    **options: Any,
) -> Profile:
    """Estimate a profile. `options` are adapt-METHOD's, with `_` for `-` and `lambda_`.

    `method` may be a function of the model and the statistics, which then gets the `options`.
    """
    estimator: Method
    if callable(method):
        kind = plugin_class(method)
        known = {spec.name for spec in kind.options()}
        declared = {name: options.pop(name) for name in known & options.keys()}
        estimator = kind(keywords=options, **declared)
    elif isinstance(method, str):
        estimator = method_class(method).with_options(options, f"the method {method}")
    else:
        raise InputError(f"a method is a name or a function, not {type(method).__name__}")
    if dictionary is not None:
        model.check_owns(dictionary.fingerprint, f"the dictionary {dictionary.name} was")
    advice = estimator.check(dictionary)
    outcome = adapt_speaker(estimator, model, statistics, dictionary, prior)
    for warning in filter(None, (advice, outcome.warning)):
        log.warning("%s", warning)
    return outcome.profile


def make_profile(
    model: Model,
    offsets: ArrayLike,
    gaussians: ArrayLike | None = None,
    *,
    variance_factors: ArrayLike | None = None,
    weight_factors: ArrayLike | None = None,
) -> Profile:
    """A profile that adds (G, D) `offsets` to the means of G `gaussians`, by default of all.

    It may also multiply their (G, D) variances and (G,) weights. Each pdf's weights are normalised.
    """
    size = model.num_gaussians
    rows = np.arange(size) if gaussians is None else np.asarray(gaussians)
    if rows.dtype == bool and rows.shape == (size,):
        rows = np.flatnonzero(rows)
    if rows.ndim != 1 or len(np.intersect1d(rows, np.arange(size))) < len(rows):
        raise InputError(f"gaussians must be different numbers from 0 to {size - 1}")

    def spread(name: str, given: ArrayLike, shape: tuple[int, ...], is_factor: bool) -> Array:
        values, whole = np.asarray(given, np.float64), np.zeros((size, *shape), np.float32)
        if values.shape != (wanted := (len(rows), *shape)):
            raise InputError(f"{name} has the shape {values.shape}, and not {wanted}")
        if not np.isfinite(values).all() or (is_factor and (values <= 0).any()):
            raise InputError(f"{name} must be {'finite and above 0' if is_factor else 'finite'}")
        whole[rows.astype(int)] = np.log(values) if is_factor else values
        return whole

    change = Change.zero(model)
    change.offsets = spread("offsets", offsets, (model.dim,), False) / model.deviations
    if variance_factors is not None:
        change.log_variances = spread("variance_factors", variance_factors, (model.dim,), True)
    if weight_factors is not None:
        change.log_weights = spread("weight_factors", weight_factors, (), True)
    return Profile(model.fingerprint, None, tuple(parts_of(change, model)))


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
