"""Naming what was found where another kind of object was expected."""

import re

from .errors import InputError, excerpt
from .reader import Reader

_KINDS = (
    (rb"(FM|DM|CM[23]?) |\s*\[\s*[\r\n]", "a matrix (features, statistics or a transform)"),
    (rb"(FV|DV) ", "a vector"),
    (rb"\x04|\s*\d+\s", "integers (an alignment or posteriors)"),
    (rb"\s*\[", "a vector or posteriors"),
    (rb"\s*<Nnet3>", "an nnet3 model"),
    (rb"\s*<(Nnet|NumComponents)>", "a neural network model"),
    (rb"\s*<SGMM2?>", "an SGMM"),
    (rb"\s*<FullGMM", "a full-covariance GMM"),
    (rb"\s*<(TransitionModel|DIMENSION|DiagGMM)>", "a model"),
    (rb"\s*ContextDependency", "a tree"),
    (rb"\xd6\xfd\xb2\x7e", "an FST"),
    (rb"\x1f\x8b", "gzip data (read it as 'gunzip -c FILE |')"),
    (rb"RIFF", "a wav file"),
    (rb"\s*<Profile>", "a profile"),
    (rb"speakadapt-dict", "a dictionary"),
    (rb"\S+ \x00B", "an archive"),
    (rb"\s*$", "the end of the input (empty or truncated)"),
)


def describe(start: bytes) -> str:
    for pattern, kind in _KINDS:
        if re.match(pattern, start):
            return kind
    return excerpt(start)


def unexpected(reader: Reader, expected: str) -> InputError:
    return InputError(f"expected {expected}, found {describe(reader.peek(256))}")
