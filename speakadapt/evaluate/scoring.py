"""Scoring files of hypotheses against a file of references."""

import logging
import os
import shlex
import tempfile

from ..asr.lang.vocabulary import Vocabulary
from ..kaldi.datadir import write_lines
from ..kaldi.errors import InputError, located
from ..kaldi.sequences import read_token, read_tokens
from ..kaldi.specifiers import as_rspecifier
from ..kaldi.tables import read_table
from ..kaldi.tally import some_of
from ..kaldi.text import decode, is_utf8, read_lines
from .errors import Score, Transcripts, characters

log = logging.getLogger(__name__)


def filtered(transcripts: Transcripts, folder: str, side: str) -> Transcripts:
    """`side` is ref or hyp. Its own filter, if `folder` has one, goes before the one for both."""
    paths = [f"{folder}/wer_{name}_filter" for name in (side, "output")] if folder else []
    program = next((path for path in paths if os.access(path, os.X_OK)), None)
    if program is None:
        return transcripts
    with tempfile.TemporaryDirectory() as scratch:
        write_lines(f"{scratch}/text", {key: " ".join(words) for key, words in transcripts.items()})
        command = f"{shlex.quote(program)} <{shlex.quote(scratch)}/text"
        result = dict(read_table(f"ark:{command} |", read_tokens))
    if strange := result.keys() - transcripts.keys():
        raise InputError(
            f"{program} ruins the text: it prints the key {min(strange)}, which it was not given. "
            "A filter that prints b'...' was written for Python 2"
        )
    return result


def _recased(spoken: Transcripts, name: str, vocabulary: Vocabulary) -> Transcripts:
    """A reference in another case than words.txt would score nearly every word as an error."""
    words = [word for tokens in spoken.values() for word in tokens]
    if 2 * sum(word in vocabulary.numbers for word in words) >= len(words):
        return spoken
    with located(name):
        recased = {
            key: [vocabulary.recase(word) for word in words] for key, words in spoken.items()
        }
    if recased != spoken:
        log.warning("%s is scored in the letter case of %s", name, vocabulary.name)
    return recased


class Scoring:
    """A reference, and the unit that errors are counted in."""

    def __init__(
        self, reference: str, cer: bool, lexicon: str, filter_dir: str, word_symbol_table: str
    ) -> None:
        if cer and lexicon:
            raise InputError("give --cer or --lexicon, not both")
        entries = [list(map(decode, line.split())) for _, line in read_lines(lexicon or os.devnull)]
        self._cer = cer
        self._spellings = {word: units for word, *units in reversed(entries)}  # The first wins.
        self._filter_dir = filter_dir
        spoken = dict(read_table(as_rspecifier(reference), read_tokens))
        if word_symbol_table:
            spoken = _recased(spoken, reference, Vocabulary.load(word_symbol_table))
        self.reference = self._units(spoken, reference, "ref")

    def _units(self, spoken: Transcripts, name: str, side: str) -> Transcripts:
        transcripts = {}
        for key, words in filtered(spoken, self._filter_dir, side).items():
            if self._cer and not is_utf8("".join(words)):
                raise InputError(f"{name}: key {key}: --cer needs UTF-8; convert it with iconv")
            units = [unit for word in words for unit in self._spellings.get(word, [word])]
            transcripts[key] = characters(units) if self._cer else units
        return transcripts

    def __call__(self, name: str) -> tuple[Transcripts, Score]:
        hypotheses = self._units(dict(read_table(as_rspecifier(name), read_tokens)), name, "hyp")
        with located(name):
            score = Score.of(self.reference, hypotheses)
        if score.missing:
            lacking = [key for key in self.reference if key not in hypotheses]
            some = some_of(lacking, len(self.reference), "utterances")
            log.warning("%s lacks %s; their words count as deleted", name, some)
        return hypotheses, score


def speakers_of(name: str, reference: Transcripts) -> dict[str, str]:
    utt2spk = (
        dict(read_table(as_rspecifier(name), read_token)) if name else {k: k for k in reference}
    )
    if unknown := reference.keys() - utt2spk.keys():
        raise InputError(f"{name} has no speaker for {min(unknown)}")
    return utt2spk
