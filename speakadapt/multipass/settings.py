"""How to search and how to adapt, and the learner that does so."""

import logging
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from ..adaptation.auto.fmllr_stage import ESTIMATORS, TransformStage
from ..adaptation.auto.method import Auto
from ..adaptation.catalogue import NAMES, MethodName, method_class
from ..adaptation.gmm.accumulate import Silence
from ..adaptation.methods.base import Method
from ..adaptation.methods.fmllr import Fmllr
from ..adaptation.options import option
from ..adaptation.tables import transforms_for
from ..asr.search.decoder import BEAM, LATTICE_BEAM, Beam
from ..asr.system.system import System
from ..kaldi.errors import InputError
from ..kaldi.streams import read_object
from ..kaldi.tally import tell_unmet_setting
from .learners.auto import AutoLearner
from .learners.chain import Chain, ChainTransform
from .learners.learner import Learner

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class FmllrStageOptions(Fmllr):
    """The options of adapt-fmllr that a chain's transform takes."""

    estimator: str = option("map", "ml is Kaldi's, which does harm on little speech.", ESTIMATORS)
    iters: int = option(1, "EM iterations.", positive=True)
    silence_weight: float = option(0.0, "Weight of silence's frames.")
    default_transform: str = option("", "For a speaker with too little speech.")


def model_methods(method: str) -> list[str]:
    """The names after any fmllr in a chain such as fmllr+mllr+map. One may be NAME.VARIANT."""
    names = [] if method == "unadapted" else method.replace("+", " ").split()
    if not names and method != "unadapted":
        raise InputError("--method is empty")
    names = names[1:] if names[:1] == ["fmllr"] else names
    for file, stem, _ in map(MethodName.parse, names):
        if not file and stem not in NAMES:
            cause = "fmllr must come first" if stem == "fmllr" else f"no method named {stem}"
            raise InputError(f"--method {method}: {cause}")
    return names


def full_name(method: str, needs_transforms: bool) -> str:
    """The name of all that runs: on a SAT system, fMLLR precedes every method but auto."""
    names = model_methods(method)
    is_auto = len(names) == 1 and names[0].partition(".")[0] == "auto"
    is_named = method.replace("+", " ").split()[0] == "fmllr"
    with_fmllr = is_named or (needs_transforms and bool(names) and not is_auto)
    return "+".join(["fmllr"] * with_fmllr + names) or method


@dataclass(frozen=True)
class Settings:
    """The fields are options of recognise-adapted. None leaves the choice to the method."""

    method: str = "auto"
    method_options: Mapping[int, Mapping[str, Any]] = field(default_factory=dict)  # By place.
    fmllr_options: Mapping[str, Any] = field(default_factory=dict)
    fmllr_update_type: str = "full"
    beam: Beam = BEAM
    first_beam: float | None = None
    first_max_active: int | None = None
    lattice_beam: float = LATTICE_BEAM
    passes: int | None = None
    iters: int = 1
    drop_words: float = 0.0
    silence_weight: float | None = None
    num_threads: int = 1
    denoise: bool = True
    user_method: Method | None = None  # From a function, in place of the named `method`.
    # The files that the options name, on which a rerun depends.
    option_files: Sequence[str] = field(default=(), repr=False)

    def learner(self, system: System, has_transforms: bool = False) -> Learner:
        adapts, names = self.method != "unadapted", model_methods(self.method)
        with_fmllr = system.is_sat and not has_transforms
        if self.user_method is None:
            methods = tuple(self._method(system, name, place) for place, name in enumerate(names))
            with_fmllr = full_name(self.method, with_fmllr).split("+")[0] == "fmllr"
        else:
            methods = (self.user_method,)
            self.user_method.check(system.dictionary)
        is_auto = not with_fmllr and len(methods) == 1 and isinstance(methods[0], Auto)
        idle = {
            "--fmllr-opts": self.fmllr_options and not with_fmllr,
            "--fmllr-update-type": self.fmllr_update_type != "full" and not (is_auto or with_fmllr),
            "--silence-weight": self.silence_weight is not None and not adapts,
            "--drop-words": self.drop_words and not adapts,
            "--iters": self.iters > 1 and not adapts,
        }
        for flag in (flag for flag, holds in idle.items() if holds):
            tell_unmet_setting(f"{flag} has no effect with --method {self.method}")
        if is_auto and isinstance(auto := methods[0], Auto):
            weight = 1.0 if self.silence_weight is None else self.silence_weight
            passes = auto.policy.passes if self.passes is None else self.passes
            has_room = not 0 < auto.max_bytes < 2 * system.model.dim**2  # For a transform.
            options = (weight, self.fmllr_update_type if has_room else "none", self.iters, passes)
            return AutoLearner(system, system.pipeline, auto, *options, denoises=self.denoise)
        silence = Silence(system.silence_phones, self.silence_weight or 0.0)
        stage = self._transform_stage(system, silence) if with_fmllr else None
        rounds = 1 if self.passes is None else self.passes
        return Chain(system, methods, silence, stage, self.iters, rounds, self.min_enrolment_frames)

    @property
    def min_enrolment_frames(self) -> float:
        """The first method's own `min_frames` for an enrolment, unless the user has given one."""
        names, is_given = model_methods(self.method), "min_frames" in self.method_options.get(0, {})
        return method_class(names[0]).min_enrolment_frames if names and not is_given else 0.0

    def _method(self, system: System, name: str, place: int) -> Method:
        kind = method_class(name)
        defaults = {"unsupervised": True} if kind is Auto else {}
        method = kind.with_options({**defaults, **self.method_options.get(place, {})}, name)
        if method.needs() and system.dictionary is None:
            raise InputError(
                f"the method {name} needs a dictionary: give --dict-dir or --dict, from "
                "build_dict.sh"
            )
        if advice := method.check(system.dictionary):
            tell_unmet_setting(advice)
        return method

    def _transform_stage(self, system: System, silence: Silence) -> ChainTransform:
        values: dict[str, Any] = {"fmllr_update_type": self.fmllr_update_type, **self.fmllr_options}
        iters, weight, path = (
            values.pop(name, None) for name in ("iters", "silence_weight", "default_transform")
        )
        estimator, common = values.pop("estimator", "map"), f"{system.paths.exp}/common.mat"
        path = path or (common if estimator == "ml" and os.path.exists(common) else "")
        default = read_object(path, transforms_for(system.model)) if path else None
        silence = silence if weight is None else Silence(silence.phones, weight)
        stage = TransformStage(system, Fmllr(**values), estimator, default)
        return ChainTransform(stage, silence, iters)
