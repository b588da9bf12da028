"""adapt-METHOD: the one loop over speakers."""

import logging
from contextlib import ExitStack

from ...kaldi.errors import located
from ...kaldi.progress import progress
from ...kaldi.tables import read_table, write_table
from ...kaldi.tally import Tally
from ..adapter import Adapter
from ..formats.profile import encode_profile, read_profile
from ..formats.statistics import read_statistics
from ..gmm.model import Model
from ..methods.base import Method, adapt_speaker
from ..tables import load_dictionary, optional_table, statistics_for

log = logging.getLogger(__name__)


def adapt_table(
    method: Method, model: Model, dict_path: str, prior: str, source: str, out: str
) -> None:
    """From the statistics of the table `source` to the profiles of the table `out`."""
    dictionary = load_dictionary(dict_path, model) if method.wants() or prior else None
    if advice := method.check(dictionary):
        log.warning("%s", advice)
    adapter = Adapter(model, dict_path, prior) if prior else None
    tally = Tally("speakers", source)
    frames = gain = 0.0
    unchanged = 0
    with ExitStack() as stack:
        write = stack.enter_context(write_table(out, encode_profile))
        priors = optional_table(stack, prior, read_profile)
        read = read_statistics if prior else statistics_for(model)
        for key, stats in progress(read_table(source, read), "speakers"):
            start, base, base_dictionary = priors(key), model, dictionary
            if prior and start is None:
                log.warning("%s has no profile for %s; starting from the model", prior, key)
            with located(f"{source}{f' with {prior}' if start else ''}: key {key}"):
                if adapter and start and not start.fingerprint.matches(model.fingerprint):
                    base = adapter.base(start.fingerprint, "the profile was")  # final.alimdl.
                    if base_dictionary := adapter.dictionary_of(base):
                        method.check(base_dictionary)
                outcome = adapt_speaker(method, base, stats, base_dictionary, start)
            if outcome.warning:
                log.warning("%s: %s", key, outcome.warning)
            if outcome.changed:
                line = "%s: gain %.4f a frame over %.1f frames; %s"
                log.info(line, key, outcome.gain / outcome.frames, outcome.frames, outcome.note)
            write(key, outcome.profile)
            tally.done += 1
            unchanged += not outcome.changed
            frames, gain = frames + outcome.frames, gain + outcome.gain
        tally.check()
    extra = f"; gain {gain / (frames or 1):.4f} a frame over {frames:.0f} frames"
    tally.summarise(extra, unchanged)
