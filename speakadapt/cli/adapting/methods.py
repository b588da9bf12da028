"""adapt-METHOD: the one loop over speakers."""

from contextlib import ExitStack
from inspect import cleandoc
from typing import Any

from ...acoustic.model import Model
from ...auto.catalogue import method_class
from ...experiment.adapter import Adapter
from ...experiment.tables import load_dictionary, optional_table, statistics_for
from ...formats.profile import encode_profile, read_profile
from ...formats.statistics import read_statistics
from ...kaldi.errors import located
from ...kaldi.progress import progress
from ...kaldi.tables import read_table, write_table
from ...kaldi.tally import Tally
from ...methods.base import Method, adapt_speaker
from .. import options
from ..command import Tool, log, tool


def _adapt(method: Method, model: Model, dict_path: str, prior: str, source: str, out: str) -> None:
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
            start, base, own = priors(key), model, dictionary
            if prior and start is None:
                log.warning("%s has no profile for %s; starting from the model", prior, key)
            with located(f"{source}{f' with {prior}' if start else ''}: key {key}"):
                if adapter and start and not start.fingerprint.matches(model.fingerprint):
                    base = adapter.base(start.fingerprint, "the profile was")  # final.alimdl.
                    if own := adapter.dictionary_of(base):
                        method.check(own)
                outcome = adapt_speaker(method, base, stats, own, start)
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


def command_of(name: str) -> Tool:
    kind = method_class(name)

    def adapt(
        dict_path: str,
        prior: str,
        model: str,
        stats_rspec: str,
        profiles_wspec: str,
        **settings: Any,
    ) -> None:
        _adapt(kind(**settings), Model.load(model), dict_path, prior, stats_rspec, profiles_wspec)

    adapt.__doc__ = cleandoc(kind.__doc__ or "")
    flags = options.combine(
        options.dictionary,
        options.table("--prior", "Start from these profiles, and write the combined ones."),
        options.options_of(kind),
    )
    example = f"adapt-{name} --dict=dict exp/mono/final.mdl ark:stats.ark ark:profiles.ark"
    arguments = "<model> <stats-rspec> <profiles-wspec>"
    return tool(arguments, example, f"adapt-{name}")(flags(adapt))
