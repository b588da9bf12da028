"""A data folder's `text`, read against a lang folder's words."""

from collections.abc import Sequence

from ..kaldi.datadir import DataDir
from ..kaldi.errors import InputError
from ..kaldi.tally import Skip, require_some
from ..search.aligner import Aligner, TranscriptGraph
from ..search.written import Token, report_unknown, tokens_of
from .system import System


def transcript_graph(
    aligner: Aligner, key: str, tokens: Sequence[Token], skip: Skip
) -> TranscriptGraph | None:
    """None, with the reason given to `skip`, if the transcript cannot be aligned."""
    if not any(not token.is_optional for token in tokens):
        skip(key, "its transcript is empty")
    elif (graph := aligner.graph(tokens)) is None:
        skip(key, "the lexicon cannot spell its transcript")
    else:
        return graph
    return None


def check_transcripts(system: System, data: DataDir) -> None:
    name, vocabulary = f"{data.folder}/text", system.aligner.vocabulary
    if not data.text:
        raise InputError(f"no such file, or an empty one: {name}")
    require_some(data.text, data.utt2spk, "utterances", f"line in {name}")
    texts = {key: data.text[key] for key in data.utt2spk if key in data.text}
    require_some(
        {key for key, text in texts.items() if text}, texts, "utterances", f"words in {name}"
    )
    vocabulary.check_case((word for text in texts.values() for word in text.split()), name)
    report_unknown(vocabulary, (tokens_of(vocabulary, text) for text in texts.values()), name)
