"""Applying each speaker's profile to the model, of which a SAT system has two."""

import logging
import os

from ..kaldi.errors import located
from .formats.dictionary import TWIN, Dictionary
from .formats.profile import Profile
from .gmm.fingerprint import Fingerprint
from .gmm.model import Model, twin_of

log = logging.getLogger(__name__)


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
        self.held, self._name, self._source = model, model.name, source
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
        if not self.held.fingerprint.matches(fingerprint):
            self._hold(self._name)
        self.held.check_owns(fingerprint, what)
        return self.held

    @property
    def dictionary(self) -> Dictionary | None:
        """The one that was named."""
        return next(iter(self._dictionaries), None)

    def dictionary_of(self, model: Model) -> Dictionary | None:
        owned = (d for d in self._dictionaries if d.fingerprint.matches(model.fingerprint))
        return next(owned, None)

    def _hold(self, path: str) -> None:
        if path != self.held.name:
            other = Model.load(path)
            self.held.check_twin(other)
            self.held = other

    def __call__(self, speaker: str, profile: Profile | None) -> Model:
        if self._last is None or speaker != self._last[0]:
            self._last = None  # Two speakers' models are never held at once.
            self._last = (speaker, self._model_of(speaker, profile))
        return self._last[1]

    def _model_of(self, speaker: str, profile: Profile | None) -> Model:
        if profile is None:  # Among speakers who have profiles, it has no transform.
            twin = twin_of(self._name) if self._source and self._name.endswith(".mdl") else None
            self._hold(twin or self._name)
            return self.held
        with located(f"{self._source}: key {speaker}"):
            base = self.base(profile.fingerprint, "the profile was")
            named = [d for d in self._dictionaries if d.identity == profile.dictionary]
            return profile.apply(base, next(iter(named + self._dictionaries), None))
