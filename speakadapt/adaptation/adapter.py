"""Applying each speaker's profile to the model, of which a SAT system has two, and to features."""

import logging
import os

from ..kaldi.errors import located
from ..kaldi.reader import Array
from .formats.denoising import is_active
from .formats.dictionary import TWIN, Dictionary
from .formats.profile import Profile
from .gmm.fingerprint import Fingerprint
from .gmm.likelihood import is_transformed
from .gmm.model import Model
from .gmm.transforms import transform

log = logging.getLogger(__name__)
# The suffixes of a first-pass model. Adaptive training without transforms leaves final.simdl.
_PLAIN_SUFFIXES = (".alimdl", ".simdl")


def twin_of(model_path: str) -> str | None:
    """The file of final.alimdl or final.simdl beside final.mdl, and the other way round."""
    stem, suffix = os.path.splitext(model_path)
    others = {".mdl": _PLAIN_SUFFIXES} | dict.fromkeys(_PLAIN_SUFFIXES, (".mdl",))
    return next(filter(os.path.isfile, (stem + other for other in others.get(suffix, ()))), None)


def twin_dictionary(path: str) -> Dictionary | None:
    """The dictionary of final.alimdl, if build_dict.sh left it beside final.mdl's."""
    return Dictionary.load(path + TWIN) if os.path.exists(path + TWIN) else None


def load_models(exp: str, final: str, adapt: str, plain: str) -> tuple[Model, Model, Model, bool]:
    """The first four fields of `Models`. An empty file name stands for the experiment's own."""
    usual = f"{exp}/final.mdl"
    model = Model.load(final or usual)
    model.hmms()

    def load(path: str) -> Model:
        if all(map(os.path.isfile, (path, model.name))) and os.path.samefile(path, model.name):
            return model
        other = Model.load(path)
        model.check_twin(other)
        return model if other.fingerprint.matches(model.fingerprint) else other

    twin = twin_of(usual) or usual
    adapt_model, plain_model = load(adapt or usual), load(plain or twin)
    is_named = bool(plain) and plain_model not in (model, adapt_model)
    return model, adapt_model, plain_model, twin.endswith(".alimdl") or is_named


class Adapter:
    """Turns profiles into models, and remembers the last.

    A profile may be for the other model of a SAT system, which is then found beside this one, as
    its dictionary is beside this one's. Only one of the two is held at a time.
    """

    def __init__(self, model: Model, dict_path: str, source: str) -> None:
        self._held, self._name, self._source = model, model.name, source
        self._last: tuple[str, Model] | None = None
        self._fingerprint = model.fingerprint
        self._dictionaries = [Dictionary.load(dict_path)] if dict_path else []
        if dict_path:
            self.base(self._dictionaries[0].fingerprint, f"the dictionary {dict_path} was")
            if twin := twin_dictionary(dict_path):
                self._dictionaries.append(twin)

    def base(self, fingerprint: Fingerprint, what: str) -> Model:
        """The model with this fingerprint."""
        if self._fingerprint.matches(fingerprint):
            self._hold(self._name)
        elif os.path.isfile(self._name) and (twin := twin_of(self._name)):
            self._hold(twin)
        if not self._held.fingerprint.matches(fingerprint):
            self._hold(self._name)
        self._held.check_owns(fingerprint, what)
        return self._held

    def dictionary_of(self, model: Model) -> Dictionary | None:
        owned = (d for d in self._dictionaries if d.fingerprint.matches(model.fingerprint))
        return next(owned, None)

    def _hold(self, path: str) -> None:
        if path != self._held.name:
            other = Model.load(path)
            self._held.check_twin(other)
            self._held = other

    def __call__(self, speaker: str, profile: Profile | None) -> Model:
        if self._last is None or speaker != self._last[0]:
            self._last = None  # Two speakers' models are never held at once.
            self._last = (speaker, self._model_of(speaker, profile))
        return self._last[1]

    def _model_of(self, speaker: str, profile: Profile | None) -> Model:
        if profile is None:
            self._hold(self._name)
            return self._held
        with located(f"{self._source}: key {speaker}"):
            base = self.base(profile.fingerprint, "the profile was")
            named = [d for d in self._dictionaries if d.identity == profile.dictionary]
            return profile.apply(base, next(iter(named + self._dictionaries), None))


class Transformer:
    """Applies profiles' transforms to features, as --transformed says."""

    def __init__(self, transformed: str) -> None:
        self._choice, self._last = transformed, ("", transformed == "true")
        self._has_warned = transformed == "true"

    def __call__(
        self, speaker: str, profile: Profile | None, model: Model, features: Array
    ) -> Array:
        if profile is not None and is_active(profile.denoising) and not self._has_warned:
            self._has_warned = True
            log.warning(
                "The profile of %s is for denoised speech. Its features must come from "
                "prepare-feats --profiles; say so with --transformed=true",
                speaker,
            )
        if profile is None or profile.transform is None:
            return features
        if self._choice == "auto" and speaker != self._last[0]:
            self._last = (speaker, is_transformed(model.gmms, profile.transform, features))
            if self._last[1]:
                log.warning(
                    "The features of %s have had their transform already; see --transformed",
                    speaker,
                )
        return features if self._last[1] else transform(features, profile.transform)
