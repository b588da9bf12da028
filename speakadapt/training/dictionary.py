"""Building a dictionary from the training speakers' statistics, in bounded memory."""

import logging
import os
import tempfile
from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import dataclass

import numpy as np

from ..acoustic.model import Model
from ..acoustic.statistics import Statistics
from ..formats.dictionary import PARTS, DictionaryWriter
from ..kaldi.errors import InputError
from ..kaldi.reader import Array
from ..kaldi.streams import is_regular_output, open_output
from ..methods.base import Options, option
from ..methods.mllr import Mllr
from . import bases
from .priors import MIN_SPEAKERS, auto_arrays
from .speakers import TrainingSet

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Builder(Options):
    parts: str = option(",".join(PARTS), "The parts to build. auto brings speakers and weights.")
    mllr_type: str = option("full", "Of the speakers' models.", ("full", "block", "diagonal"))
    mllr_tau: float = option(1000.0, "adapt-mllr's --tau for the speakers' models.", positive=True)
    mllr_classes: int = option(
        32, "adapt-mllr's --classes for the speakers' models.", positive=True
    )
    map_tau: float = option(3.0, "adapt-map's --tau for the speakers' models.")
    eigen_transforms: int = option(100, "The most eigen-transforms to keep.", positive=True)
    eigenphones: int = option(100, "The most phone coordinates to keep.", positive=True)
    latent_speakers: int = option(20, "The most latent weight vectors to learn.", positive=True)
    latent_tau: float = option(3.0, "Frames of prior for each pdf of a latent weight vector.")

    def wanted(self) -> set[str]:
        parts = set(self.parts.split(","))
        if unknown := parts - PARTS.keys():
            raise InputError(
                f"--parts: unknown part '{min(unknown)}'; choose from {','.join(PARTS)}"
            )
        return parts | {"speakers", "weights"} if "auto" in parts else parts

    def build(
        self,
        model: Model,
        statistics: Iterable[tuple[str, Statistics]],
        silence_phones: tuple[int, ...] | None,
        path: str,
    ) -> tuple[int, int]:
        """Write the dictionary, and count the speakers used and skipped.

        Without `silence_phones`, those of the statistics hold. Scratch files go beside `path`.
        """
        parts = self.wanted()
        if not is_regular_output(path):
            raise InputError(f"{path}: a dictionary is mapped, so it must be an ordinary file")
        folder = os.path.dirname(os.path.realpath(path))
        mllr = Mllr(
            type=self.mllr_type, tau=self.mllr_tau, classes=self.mllr_classes, residual_tau=0
        )
        with ExitStack() as stack:
            writer = DictionaryWriter(stack.enter_context(open_output(path)))
            spool = stack.enter_context(tempfile.TemporaryFile(dir=folder))
            training = TrainingSet(model, statistics, silence_phones, mllr, self.map_tau, spool)
            if len(training.keys) < MIN_SPEAKERS:
                log.warning("Only %d training speakers: the bases will be poor", len(training.keys))
            arrays: dict[str, Array] = {"speech": training.regressors.speech}
            if parts & {"speakers", "phones"}:
                home = writer
                if "speakers" not in parts:
                    home = DictionaryWriter(
                        stack.enter_context(
                            tempfile.NamedTemporaryFile(dir=folder, prefix=".", suffix=".tmp")
                        )
                    )
                home.add("offsets", training.offset_blocks())
                arrays |= self._from_offsets(training, home.view("offsets"), parts)
            if "transforms" in parts:
                arrays["transforms"] = bases.eigen_transforms(training, self.eigen_transforms)
            if "weights" in parts:
                arrays["weights"] = bases.latent_weights(
                    training, self.latent_speakers, self.latent_tau
                )
            for name, values in arrays.items():
                writer.add(name, [values])
            writer.finish(model, training.keys)
        return len(training.keys), training.skipped

    def _from_offsets(
        self, training: TrainingSet, offsets: Array, parts: set[str]
    ) -> dict[str, Array]:
        arrays = bases.eigenvoices(training, offsets) if "speakers" in parts else {}
        if parts & {"phones", "auto"}:
            everyone = np.ones(len(training.keys), bool)
            arrays["phones"] = bases.phone_coordinates(
                training, offsets, self.eigenphones, everyone
            )
        if "auto" in parts:
            arrays |= auto_arrays(training, offsets, arrays["phones"])
        return arrays
