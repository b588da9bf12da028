"""decode-adapted."""

from collections.abc import Iterator
from contextlib import ExitStack

import click

from ...acoustic.model import Model
from ...experiment.adapter import Adapter, Transformer
from ...experiment.checks import check_labels
from ...experiment.tables import by_speaker, models_like, open_profiles, utterances
from ...kaldi.errors import InputError, located
from ...kaldi.fst import read_graph
from ...kaldi.reader import Array
from ...kaldi.sequences import encode_integer_list, encode_tokens
from ...kaldi.streams import read_object
from ...kaldi.tables import write_table
from ...kaldi.tally import Tally
from ...lang.vocabulary import Vocabulary
from ...search.decoder import UNLIMITED, Beam, BestPath, Search
from ...search.threads import in_order
from .. import options
from ..command import log, tool


@tool(
    "<model> <HCLG.fst> <feats-rspec> <words-wspec> [<ali-wspec>]",
    "decode-adapted --profiles=ark:profiles.ark --dict=dict --utt2spk=ark:data/test/utt2spk \\\n"
    "    --word-symbol-table=data/lang/words.txt exp/mono/final.mdl exp/mono/graph/HCLG.fst \\\n"
    "    ark:feats.ark ark,t:hyp.txt ark:hyp.ali",
)
@options.profiles
@options.table("--gmms", "Decode with these models, from apply-adapt, as gmm-latgen-map does.")
@options.word_symbols
@click.option("--beam", default=Beam().beam, type=options.POSITIVE, help="Pruning beam.")
@click.option(
    "--max-active", default=UNLIMITED, type=click.IntRange(2, UNLIMITED), help="Most states kept."
)
@click.option(
    "--min-active", default=Beam().min_active, type=click.IntRange(0), help="Fewest states kept."
)
@click.option(
    "--acoustic-scale",
    default=Beam().acoustic_scale,
    type=options.POSITIVE,
    help="Weight of the acoustics.",
)
@options.switch("--allow-partial", "Write a path even if it reaches no final state.", default=True)
@click.option(
    "--num-threads", default=1, type=click.IntRange(1), help="Utterances to decode at once."
)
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
    transformer = Transformer(transformed)
    adapter = Adapter(base, dict_path, profiles)
    tally = Tally("utterances", feats_rspec)
    usable = utterances(base, feats_rspec, tally)
    read_model = models_like(base)
    del base  # The adapter may let go of it for a SAT system's other model.
    pruning = Beam(beam, max_active, min_active, acoustic_scale)

    def prepared() -> Iterator[tuple[str, Model, Array]]:
        for key, features in usable:
            speaker, profile = found.find(key)
            if own := (models(key) if gmms else adapter(speaker, profile)):
                yield key, own, transformer(speaker, profile, own, features)
            else:
                tally.skip(key, f"{gmms} has no model for its speaker")
            del own  # The next speaker's model must not be made while this one is held.

    def decode(item: tuple[str, Model, Array]) -> tuple[str, BestPath | None]:
        return item[0], search(*item[1:], pruning)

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
            tally.done += 1
            frames += len(path.alignment)
            log_likelihood += path.log_likelihood
        tally.check()
    extra = f"; log-likelihood {log_likelihood / frames:.4f} a frame over {frames} frames"
    tally.summarise(extra + found.remark)
