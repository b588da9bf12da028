"""The one front end: how an experiment turns speech into its model's features."""

import logging
import os
import re
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial

from ...adaptation.checks.features import FeatureCheck
from ...adaptation.gmm.accumulate import defect
from ...adaptation.gmm.model import Model, twin_of
from ...kaldi import mfa
from ...kaldi.arrays import Array
from ...kaldi.errors import InputError
from ...kaldi.pipeline import Pipeline, cmvn_statistics
from ...kaldi.text import encode, read_config
from .denoising import Suppressor
from .mfcc import MFA_MARK, Mfcc
from .pitch import Pitch
from .recordings import Extractor
from .speech_frames import speech_frames

log = logging.getLogger(__name__)

_MOST_PITCH = 4  # The features that process-kaldi-pitch-feats can add.


def _kaldis_pitch(folders: Sequence[str]) -> Pitch | None:
    for folder in folders:
        if os.path.exists(path := f"{folder}/pitch.conf"):
            more = f"{folder}/pitch_process.conf"
            lines = read_config(path) + (read_config(more) if os.path.exists(more) else [])
            return Pitch.of_options(lines, path)
    return None


class FrontEnd:
    """Audio passes through the `extractor`, any denoising, and then the `pipeline`.

    The features of a feats.scp take the place of the extractor's.
    """

    def __init__(self, exp: str, mfcc_config: str = "", model: Model | None = None) -> None:
        """`model` is the first-pass model, if the caller has it already."""
        self.exp, self._mfcc_config, self._model = exp, mfcc_config, model
        self.pipeline = Pipeline.load(exp)
        self._has_passed = False
        self._conf_dirs = [f"{exp}/conf", os.path.normpath(f"{exp}/../../conf"), "conf"]

    @cached_property
    def model(self) -> Model | None:
        """None for an experiment that is yet to be trained."""
        if self._model or not os.path.exists(path := f"{self.exp}/final.mdl"):
            return self._model
        return Model.load(twin_of(path) or path)

    def takes(self, raw_dim: int) -> bool:
        """Whether the model takes raw features of this dimension."""
        return self.model is None or self.pipeline.output_dim(raw_dim) == self.model.dim

    def normalised(self, raw: Array, cmvn: Array | None = None) -> Array:
        """The model's features of one utterance, which by default has its own cepstral means."""
        cmvn = cmvn_statistics(raw) if cmvn is None else cmvn
        return self.pipeline(raw, cmvn if self.pipeline.norm_means else None)

    def check_kind(self, raw: Array, source: str) -> None:
        """Refuse raw features of another kind than the model's, until some have passed."""
        if self.model and not self._has_passed and not defect(raw):
            check = FeatureCheck(self.model, source, self.pipeline)
            check.add(self.normalised(raw))
            self._has_passed = check.finish()

    @cached_property
    def mfcc(self) -> Mfcc:
        """The named options, or those of the experiment, its egs folder or the current one."""
        exp, named = self.exp, self._mfcc_config
        settings = mfa.read_feature_settings(exp)
        if settings is not None and not (named or os.path.exists(f"{exp}/conf/mfcc.conf")):
            options = Mfcc.of_options(mfa.mfcc_options(settings), mfa.meta_path(exp) or "")
            return replace(options, is_from_mfa=True)
        found = filter(os.path.exists, (f"{folder}/mfcc.conf" for folder in self._conf_dirs))
        if path := named or next(found, ""):
            return Mfcc.load(path)
        if self._has_plp_conf():
            raise InputError(f"{exp} seems to use PLP features, which only Kaldi can make")
        raise InputError(
            f"there is no conf/mfcc.conf with {exp}'s MFCC options: give --mfcc-config"
        )

    def _has_plp_conf(self) -> bool:
        return any(os.path.exists(f"{folder}/plp.conf") for folder in self._conf_dirs)

    def why_not_mfccs(self, archive: str = "") -> str:
        """Empty if the raw features that the model takes are known to be those of `mfcc`.

        Any pitch features may follow them. Kaldi's steps put the kind in an `archive`'s name.
        """
        try:
            mfcc = self.mfcc
        except InputError as error:
            return str(error)
        named = re.match(r"raw_(mfcc|plp|fbank)_", os.path.basename(archive))
        if named and named[1] != "mfcc":
            return f"{archive} holds {named[1]} features"
        if not (named or self._mfcc_config) and self._has_plp_conf():
            return "there is a conf/plp.conf too: if the features are MFCCs, give --mfcc-config"
        if not any(self.takes(mfcc["num-ceps"] + pitch) for pitch in range(_MOST_PITCH + 1)):
            return f"{self.exp} does not take the {mfcc['num-ceps']} coefficients of {mfcc.name}"
        return ""

    def _pitch(self) -> Pitch | None:
        """Pitch is added if the model takes more than the MFCCs give."""
        exp, mfcc, size = self.exp, self.mfcc, self.mfcc["num-ceps"]
        if self.takes(size):
            return None
        if (settings := mfa.read_feature_settings(exp)) and settings["use_pitch"]:
            meta = mfa.meta_path(exp) or ""
            pitch: Pitch | None = Pitch.of_options(mfa.pitch_options(settings), meta)
        else:
            pitch = _kaldis_pitch([os.path.dirname(mfcc.name) or ".", *self._conf_dirs])
        if pitch is None and not self._mfcc_config and self.takes(size + Pitch().dim):
            log.warning("%s takes pitch, and has no conf/pitch.conf: using Kaldi's defaults", exp)
            pitch = Pitch({n: mfcc[n] for n in ("frame-length", "frame-shift", "snip-edges")})
        if pitch is not None and self.takes(size + pitch.dim):
            return pitch
        taken = next(filter(self.takes, range(1, 200)), 0)
        cause = "give the right --mfcc-config"
        if size < taken <= size + _MOST_PITCH:
            cause += f", or a pitch.conf beside it that adds {taken - size} pitch features"
        raise InputError(
            f"{mfcc.name} gives {size} coefficients and {exp} takes {taken or 'others'}: {cause}"
        )

    @cached_property
    def extractor(self) -> Extractor:
        find_speech = partial(speech_frames, self.model, self.pipeline) if self.model else None
        return Extractor(self.mfcc, self._pitch(), find_speech, self.check_kind)

    @cached_property
    def suppressor(self) -> Suppressor:
        return Suppressor(self.mfcc)

    def conf_files(self) -> dict[str, bytes]:
        """The extractor's options, as the files in which another experiment will find them."""
        pitch = self.extractor.pitch
        mfcc = f"{MFA_MARK}\n" * self.mfcc.is_from_mfa + self.mfcc.config()
        configs = {"mfcc.conf": mfcc, **(pitch.configs() if pitch else {})}
        return {f"conf/{name}": encode(text) for name, text in configs.items()}
