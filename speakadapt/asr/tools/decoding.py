"""decode-adapted."""

import logging
import os
from collections.abc import Iterator
from contextlib import ExitStack

from ...adaptation.adapter import Adapter
from ...adaptation.checks.transforms import checked_features
from ...adaptation.gmm.model import Model
from ...adaptation.tables import by_speaker, models_like, open_profiles, utterances
from ...kaldi.arrays import Array
from ...kaldi.datadir import DataDir
from ...kaldi.errors import InputError, located
from ...kaldi.fst import read_graph
from ...kaldi.sequences import encode_integer_list, encode_tokens
from ...kaldi.streams import read_object
from ...kaldi.tables import write_table
from ...kaldi.tally import Notice, Tally
from ...runner.threads import in_order
from ..frontend.data_features import DataFeatures
from ..frontend.front_end import FrontEnd
from ..frontend.recordings import Cut
from ..lang.vocabulary import Vocabulary
from ..search.decoder import LATTICE_BEAM, Beam, BestPath, Search
from ..search.lattice_files import determiniser, has_kaldi, write_lattices
from ..search.timing import WordTimer
from ..system.checks import check_labels
from ..system.ctm import Ctm

log = logging.getLogger(__name__)


def decode_adapted(
    profiles: str,
    dict_path: str,
    utt2spk: str,
    transformed: str,
    gmms: str,
    word_symbol_table: str,
    beam: float,
    max_active: int,
    min_active: int,
    acoustic_scale: float,
    allow_partial: bool,
    num_threads: int,
    lattice_beam: float,
    write_lattices_to: str,
    write_ctm: str,
    data_dir: str,
    mfcc_config: str,
    detect_speech: bool,
    audio_channel: int,
    model: str,
    hclg_fst: str,
    feats_rspec: str,
    words_wspec: str,
    ali_wspec: str | None,
) -> None:
    """Decode with each speaker's adapted model, like Kaldi's gmm-decode-faster."""
    if gmms and profiles:
        raise InputError("give --gmms or --profiles, and not both")
    base, graph = Model.load(model), read_object(hclg_fst, read_graph)
    if base.transitions is not None:
        check_labels(base, graph, hclg_fst)
    with located(hclg_fst):
        search = Search(base, graph)
    vocabulary = Vocabulary.load(word_symbol_table) if word_symbol_table else None
    if vocabulary:
        vocabulary.check_covers(graph)
    ctm, kept_beam = None, max(lattice_beam, LATTICE_BEAM) * bool(write_lattices_to or write_ctm)
    if write_ctm:
        if not (vocabulary and data_dir):
            raise InputError("--write-ctm needs --word-symbol-table and --data-dir")
        front_end = FrontEnd(os.path.dirname(model) or ".", mfcc_config)
        audio = (Cut.of(detect_speech), audio_channel)
        data = DataDir.read(data_dir, with_text=False)
        corpus = DataFeatures(front_end, data, Notice.Skipping.give, *audio)
        ctm = Ctm(WordTimer.load(base, os.path.dirname(hclg_fst) or "."), vocabulary, corpus)
    if write_lattices_to:
        has_kaldi("true")
    checking = checked_features(base, feats_rspec, transformed)
    adapter = Adapter(base, dict_path, profiles)
    tally = Tally("utterances", feats_rspec)
    usable = utterances(base, feats_rspec, tally)
    read_model = models_like(base)
    pruning = Beam(beam, max_active, min_active, acoustic_scale)

    def prepared() -> Iterator[tuple[str, Model, Array]]:
        for key, features in usable:
            speaker, profile = found.find(key)
            if adapted := (models(key) if gmms else adapter(speaker, profile)):
                yield key, adapted, transformer(speaker, profile, features, adapted.name)
            else:
                tally.skip(key, f"{gmms} has no model for its speaker")
            del adapted  # The next speaker's model must not be made while this one is held.

    def decode(item: tuple[str, Model, Array]) -> tuple[str, BestPath | None]:
        return item[0], search(*item[1:], pruning, kept_beam)

    def encode_words(words: Array, binary: bool) -> bytes:
        if vocabulary is None:
            return encode_integer_list(words, binary)
        return encode_tokens(vocabulary.spell(words), binary)

    frames, log_likelihood = 0, 0.0
    with ExitStack() as stack:
        write = stack.enter_context(write_table(words_wspec, encode_words, vocabulary is not None))
        write_ali = (
            stack.enter_context(write_table(ali_wspec, encode_integer_list)) if ali_wspec else None
        )
        write_times = stack.enter_context(ctm.writer(write_ctm)) if ctm else None
        if write_lattices_to:
            program = determiniser(model, acoustic_scale, lattice_beam)
            write_lattice = stack.enter_context(write_lattices(write_lattices_to, program))
        transformer = stack.enter_context(checking)
        found = stack.enter_context(open_profiles(profiles, "" if gmms else utt2spk))
        models = by_speaker(stack, gmms, utt2spk, read_model)
        for key, path in in_order(decode, prepared(), num_threads):
            if path is None or not (path.complete or allow_partial):
                tally.skip(key, "no path reached the end of the graph")
                continue
            if not path.complete:
                log.warning("%s: no final state was reached; writing a partial path", key)
            log.debug(
                "%s: log-likelihood %.4f a frame", key, path.log_likelihood / len(path.alignment)
            )
            write(key, path.words)
            if write_ali:
                write_ali(key, path.alignment)
            if write_times:
                write_times(key, path)
            if write_lattices_to and path.lattice:
                write_lattice(key, path.lattice)
            tally.done += 1
            frames += len(path.alignment)
            log_likelihood += path.log_likelihood
        tally.check()
    extra = f"; log-likelihood {log_likelihood / (frames or 1):.4f} a frame over {frames} frames"
    tally.summarise(extra + found.remark)
