"""The filters that Kaldi's scoring scripts pass references and hypotheses through."""

import os
import shlex
import tempfile

from ..kaldi.datadir import write_lines
from ..kaldi.sequences import read_tokens
from ..kaldi.tables import read_table
from .errors import Transcripts


def filtered(transcripts: Transcripts, folder: str, side: str) -> Transcripts:
    """`side` is ref or hyp. Its own filter, if `folder` has one, goes before the one for both."""
    paths = [f"{folder}/wer_{name}_filter" for name in (side, "output")] if folder else []
    program = next((path for path in paths if os.access(path, os.X_OK)), None)
    if program is None:
        return transcripts
    with tempfile.TemporaryDirectory() as scratch:
        write_lines(f"{scratch}/text", {key: " ".join(words) for key, words in transcripts.items()})
        command = f"{shlex.quote(program)} <{shlex.quote(scratch)}/text"
        return dict(read_table(f"ark:{command} |", read_tokens))
