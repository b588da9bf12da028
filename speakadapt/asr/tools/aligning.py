"""align-adapted."""

from contextlib import ExitStack

from ...adaptation.adapter import Adapter
from ...adaptation.checks.transforms import checked_features
from ...adaptation.gmm.model import Model
from ...adaptation.tables import open_profiles, utterances, words_reader
from ...kaldi.errors import located
from ...kaldi.sequences import encode_integer_list
from ...kaldi.streams import read_object
from ...kaldi.tables import lookup_table, write_table
from ...kaldi.tally import Tally
from ...kaldi.tree import read_tree
from ..lang.spelling import Lexicon, Slot
from ..search.aligner import Aligner, Scales
from ..search.decoder import Beam
from ..system.checks import check_tree


def align_adapted(
    profiles: str,
    dict_path: str,
    utt2spk: str,
    transformed: str,
    word_symbol_table: str,
    oov: str,
    beam: float,
    retry_beam: float,
    acoustic_scale: float,
    transition_scale: float,
    self_loop_scale: float,
    tree: str,
    model: str,
    l_fst: str,
    feats_rspec: str,
    transcripts_rspec: str,
    ali_wspec: str,
) -> None:
    """Align transcripts to speech, with the defaults of Kaldi's steps/align_si.sh."""
    base = Model.load(model)
    lexicon = Lexicon.load(l_fst, base)
    scales = Scales(transition_scale, acoustic_scale, self_loop_scale)
    check_tree(contexts := read_object(tree, read_tree), tree, base)
    aligner = Aligner(base, contexts, scales)
    adapter = Adapter(base, dict_path, profiles)
    beams = [Beam(beam), Beam(retry_beam)]
    read = words_reader(word_symbol_table, oov)
    tally = Tally("utterances", f"{feats_rspec} with {transcripts_rspec}")
    frames, log_likelihood = 0, 0.0
    with ExitStack() as stack:
        write = stack.enter_context(write_table(ali_wspec, encode_integer_list))
        transcripts = stack.enter_context(lookup_table(transcripts_rspec, read, once=True))
        found = stack.enter_context(open_profiles(profiles, utt2spk))
        transformer = stack.enter_context(checked_features(base, feats_rspec, transformed))
        for key, features in utterances(base, feats_rspec, tally):
            if (words := transcripts(key)) is None:
                tally.skip(key, "no transcript")
                continue
            with located(tree):
                graph = aligner.graph(lexicon, [Slot(word) for word in words.tolist()])
            if graph is None:
                tally.skip(key, f"a word of the transcript is not in {l_fst}; see --oov")
                continue
            speaker = found.find(key)
            adapted = adapter(*speaker)
            path = aligner.search(
                adapted.gmms, transformer(*speaker, features, adapted.name), graph, beams
            )
            if path is None:
                tally.skip(key, "the transcript does not fit the speech within --retry-beam")
                continue
            write(key, path.ids)
            tally.done += 1
            frames, log_likelihood = frames + len(features), log_likelihood + path.log_likelihood
        tally.check()
    extra = f"; log-likelihood {log_likelihood / (frames or 1):.4f} a frame over {frames} frames"
    tally.summarise(extra + found.remark)
