"""Building a dictionary from the training speakers' statistics, in bounded memory."""

import logging
import os
import tempfile
from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass

import numpy as np

from ...kaldi.arrays import Array
from ...kaldi.errors import InputError
from ...kaldi.streams import is_regular_output, open_output
from ..formats.dictionary import PARTS, Dictionary, DictionaryWriter
from ..formats.voices import TrainingVoices
from ..gmm.model import Model
from ..gmm.statistics import Statistics
from ..methods.mllr import Mllr
from ..options import Options, option
from . import bases
from .grouping import Spool
from .priors import MIN_SPEAKERS, auto_arrays
from .speakers import TrainingSet

log = logging.getLogger(__name__)


def borrow(model: Model, **paths: str) -> dict[str, Array]:
    """Each named part, from the dictionary at its path, which is of a model of this size."""
    arrays = {}
    for part, path in paths.items():
        if path:
            other = Dictionary.load(path)
            other.require(part)
            if other.fingerprint[:2] != model.fingerprint[:2]:
                raise InputError(f"{path} is for a model of another size than {model.name}")
            arrays[part] = other[part]
    return arrays


@dataclass(frozen=True)
class Builder(Options):
    parts: str = option(",".join(PARTS), "The parts to build. auto brings those that it needs.")
    mllr_type: str = option("full", "Of the speakers' models.", ("full", "block", "diagonal"))
    mllr_tau: float = option(1000.0, "adapt-mllr's --tau for the speakers' models.", positive=True)
    mllr_classes: int = option(4, "adapt-mllr's --classes for the speakers' models.", positive=True)
    map_tau: float = option(3.0, "adapt-map's --tau for the speakers' models.")
    pca: str = option(
        "weighted",
        "Of the eigenvoices: weighted by occupancy and precision, or plain as in the paper.",
        ("weighted", "plain"),
    )
    eigen_transforms: int = option(100, "The most eigen-transforms to keep.", positive=True)
    eigenphones: int = option(100, "The most phone coordinates to keep.", positive=True)
    latent_speakers: int = option(20, "The most latent weight vectors to learn.", positive=True)
    latent_tau: float = option(3.0, "Frames of prior for each pdf of a latent weight vector.")
    max_speakers: int = option(
        300, "Pool more speakers into at most this many groups.", positive=True
    )

    def wanted(self) -> set[str]:
        parts = set(self.parts.split(","))
        if unknown := parts - PARTS.keys():
            raise InputError(
                f"--parts: unknown part '{min(unknown)}'; choose from {','.join(PARTS)}"
            )
        return parts | {"speakers", "phones", "weights"} if "auto" in parts else parts

    def build(
        self,
        model: Model,
        statistics: Iterable[tuple[str, Statistics]],
        silence_phones: tuple[int, ...] | None,
        path: str,
        transforms: Mapping[str, Array] = {},
        borrowed: Mapping[str, Array] = {},
    ) -> tuple[int, int]:
        """Write the dictionary, and count the speakers used and skipped.

        Without `silence_phones`, those of the statistics hold. Scratch files go beside `path`.
        `transforms` are a SAT system's training speakers'. `borrowed` arrays, from the
        dictionary of a model with the same Gaussians, stand in for this one's own.
        """
        parts = self.wanted()
        if self.max_speakers >= 1 << 16:
            raise InputError(f"--max-speakers={self.max_speakers}: the most is 65535")
        if not is_regular_output(path):
            raise InputError(f"{path}: a dictionary is mapped, so it must be an ordinary file")
        folder = os.path.dirname(os.path.realpath(path))
        mllr = Mllr(
            type=self.mllr_type, tau=self.mllr_tau, classes=self.mllr_classes, residual_tau=0
        )
        with ExitStack() as stack:
            writer = DictionaryWriter(stack.enter_context(open_output(path)))
            first, second = (
                Spool(stack.enter_context(tempfile.TemporaryFile(dir=folder))) for _ in range(2)
            )
            training = TrainingSet(
                model,
                statistics,
                silence_phones,
                mllr,
                self.map_tau,
                self.max_speakers,
                (first, second),
            )
            if len(training.keys) < MIN_SPEAKERS:
                log.warning("Only %d training speakers: the bases will be poor", len(training.keys))
            arrays: dict[str, Array] = {"speech": training.regressors.speech}
            if parts & {"speakers", "phones"}:
                arrays |= self._from_voices(training, parts)
            if "transforms" in parts:
                arrays["transforms"] = bases.eigen_transforms(training, self.eigen_transforms)
            if "weights" in parts and "weights" not in borrowed:
                arrays["weights"] = bases.latent_weights(
                    training, self.latent_speakers, self.latent_tau
                )
            if "auto" in parts and (matrices := [transforms[key] for key in sorted(transforms)]):
                arrays |= bases.transform_prior(model, matrices)
            for name, values in (arrays | dict(borrowed)).items():
                writer.add(name, values)
            writer.finish(model, training.keys)
        return training.used, training.skipped

    def _from_voices(self, training: TrainingSet, parts: set[str]) -> dict[str, Array]:
        stored = training.voice_arrays()
        voices = TrainingVoices(stored)
        arrays = (
            stored | bases.eigenvoices(training, voices, self.pca) if "speakers" in parts else {}
        )
        if "auto" in parts:
            arrays |= auto_arrays(training, voices, self.eigenphones)
        if "phones" in parts:
            everyone = np.ones(voices.size, bool)
            gaussians = np.arange(training.model.num_gaussians)
            arrays["phones"] = bases.phone_coordinates(
                training, voices, self.eigenphones, everyone, gaussians
            )
        return arrays
