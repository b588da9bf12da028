"""Finding an experiment's models, of which a SAT system has two, and their dictionaries."""

import os

from .formats.dictionary import TWIN, Dictionary
from .gmm.model import Model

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
