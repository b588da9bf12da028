"""A speaker whose profile is kept in a file between runs."""

import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext

from ...adaptation.formats.profile import load_profile, save_profile
from ...kaldi.errors import located
from ...kaldi.locking import locked
from .passes import Recogniser
from .speaker import SpeakerState

log = logging.getLogger(__name__)


@contextmanager
def speaker_of(recogniser: Recogniser, path: str, is_whole: bool = True) -> Iterator[SpeakerState]:
    """The speaker of a profile, which is written back if it has changed. Runs take turns.

    Unless the run's input `is_whole`, it is not written, so that the run can be repeated and
    count nothing twice.
    """
    with locked(path) if path else nullcontext():
        known = load_profile(path) if os.path.exists(path) else None
        with located(path):
            speaker = SpeakerState(recogniser, known)
        yield speaker
        if path and not is_whole:
            log.warning("%s is left as it was, since not every file could be read", path)
        elif path and (known is None or speaker.updates):
            save_profile(path, speaker.profile)
