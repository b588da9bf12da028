"""A data folder's `text`, read against a lang folder's words."""

from ..kaldi.datadir import DataDir
from ..kaldi.errors import InputError
from ..kaldi.tally import require_some
from ..lang.written import report_unknown, tokens_of
from .system import System


def check_transcripts(system: System, data: DataDir) -> None:
    name, vocabulary = f"{data.folder}/text", system.lang.vocabulary
    if not data.text:
        raise InputError(f"no such file, or an empty one: {name}")
    require_some(data.text, data.utt2spk, "utterances", f"line in {name}")
    texts = {key: data.text[key] for key in data.utt2spk if key in data.text}
    require_some(
        {key for key, text in texts.items() if text}, texts, "utterances", f"words in {name}"
    )
    vocabulary.check_case((word for text in texts.values() for word in text.split()), name)
    report_unknown(vocabulary, (tokens_of(vocabulary, text) for text in texts.values()), name)
