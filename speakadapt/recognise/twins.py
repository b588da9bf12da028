"""Finding the second model of an adaptively trained system, and that model's dictionary."""

import os

from ..formats.dictionary import TWIN, Dictionary

# The models for speakers of whom nothing is known. Training without transforms leaves final.simdl.
_PLAIN_SUFFIXES = (".alimdl", ".simdl")


def twin_of(model_path: str) -> str | None:
    """The file of final.alimdl or final.simdl beside final.mdl, and the other way round."""
    stem, suffix = os.path.splitext(model_path)
    others = {".mdl": _PLAIN_SUFFIXES} | dict.fromkeys(_PLAIN_SUFFIXES, (".mdl",))
    return next(filter(os.path.isfile, (stem + other for other in others.get(suffix, ()))), None)


def twin_dictionary(path: str) -> Dictionary | None:
    """The one for final.alimdl, if build_dict.sh left it beside final.mdl's."""
    return Dictionary.load(path + TWIN) if os.path.exists(path + TWIN) else None
