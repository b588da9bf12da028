"""A system's dictionaries, from its aligned training data. build_dict.sh runs these as jobs."""

import os
from collections.abc import Iterator
from contextlib import suppress

from ..acoustic.accumulate import Accumulator, Silence
from ..acoustic.statistics import Statistics
from ..formats.dictionary import TWIN
from ..training.dictionary import Builder, borrow
from .corpus import Corpus, Skip
from .step_outputs import Aligned
from .system import System


def training_statistics(
    system: System, corpus: Corpus, aligned: Aligned, is_twin: bool, skip: Skip
) -> Iterator[tuple[str, Statistics]]:
    """Each speaker's, for final.mdl after any transform, or for its twin on plain features."""
    silence = Silence(system.silence_phones)
    accumulate = Accumulator(system.plain_model if is_twin else system.model, silence, False)
    for name, plain, transformed in aligned.frames(system, corpus, silence, skip):
        if plain:
            yield name, accumulate(plain if is_twin else transformed)


def build_dictionaries(
    system: System, corpus: Corpus, aligned: Aligned, builder: Builder, path: str, skip: Skip
) -> None:
    """Write `path` and, for a SAT system, its twin."""
    source = f"{system.paths.exp}/source.dict"  # From train_sat.sh.
    with suppress(FileNotFoundError):
        os.unlink(path + TWIN)
    for is_twin in (False, True)[: 1 + system.is_sat]:
        model = system.plain_model if is_twin else system.model
        builder.build(
            model,
            training_statistics(system, corpus, aligned, is_twin, skip),
            None,
            path + TWIN * is_twin,
            {} if is_twin else aligned.transforms,
            borrow(model, phones=source if os.path.exists(source) else ""),
        )
