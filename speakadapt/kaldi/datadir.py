"""Kaldi data folders: reading one, and writing regrouped copies."""

import os
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

from .errors import InputError
from .sequences import read_token, read_tokens
from .streams import write_file, writing_to
from .tables import read_script, read_table
from .text import encode


def write_lines(path: str, entries: Mapping[str, str]) -> None:
    """Lines of 'key value' in Kaldi's order, creating the folder."""
    with writing_to(path):
        os.makedirs(os.path.dirname(path) or ".", exist_ok=True)
    lines = (f"{key} {entries[key]}".rstrip(" ") + "\n" for key in sorted(entries, key=encode))
    write_file(path, encode("".join(lines)))


def group(utt2spk: Mapping[str, str]) -> dict[str, list[str]]:
    """spk2utt, with speakers and utterances in Kaldi's order."""
    groups = defaultdict(list)
    for utterance in sorted(utt2spk, key=encode):
        groups[utt2spk[utterance]].append(utterance)
    return {speaker: groups[speaker] for speaker in sorted(groups, key=encode)}


@dataclass(frozen=True)
class DataDir:
    """All by utterance, except `cmvn`. `text` and `cmvn` are empty where the folder has none."""

    utt2spk: dict[str, str]
    feats: dict[str, str]
    cmvn: dict[str, str]
    text: dict[str, str]

    @classmethod
    def read(cls, folder: str, text_name: str = "text") -> "DataDir":
        cmvn, text = os.path.join(folder, "cmvn.scp"), os.path.join(folder, text_name)
        needs_text = os.path.exists(text) or text_name != "text"
        transcripts = read_table(f"ark:{text}", read_tokens) if needs_text else ()
        data = cls(
            dict(read_table(f"ark:{folder}/utt2spk", read_token)),
            read_script(os.path.join(folder, "feats.scp")),
            read_script(cmvn) if os.path.exists(cmvn) else {},
            {key: " ".join(words) for key, words in transcripts},
        )
        if not data.feats:
            raise InputError(f"{folder}/feats.scp is empty")
        if odd := data.utt2spk.keys() ^ data.feats.keys():
            raise InputError(
                f"{folder}: utterance {min(odd)} is in only one of utt2spk and feats.scp; "
                "run Kaldi's utils/fix_data_dir.sh"
            )
        return data

    def regroup(self, members: Mapping[str, tuple[str, str]]) -> "DataDir":
        """A copy from {new utterance: (old utterance, new speaker)}, with the old CMVN."""
        return DataDir(
            {new: speaker for new, (_, speaker) in members.items()},
            {new: self.feats[old] for new, (old, _) in members.items()},
            {
                speaker: self.cmvn[self.utt2spk[old]]
                for old, speaker in members.values()
                if self.utt2spk[old] in self.cmvn
            },
            {new: self.text[old] for new, (old, _) in members.items() if old in self.text},
        )

    def write(self, folder: str) -> None:
        spk2utt = {speaker: " ".join(keys) for speaker, keys in group(self.utt2spk).items()}
        files = {"utt2spk": self.utt2spk, "spk2utt": spk2utt, "feats.scp": self.feats}
        for name, entries in (files | {"cmvn.scp": self.cmvn, "text": self.text}).items():
            path = os.path.join(folder, name)
            if entries:
                write_lines(path, entries)
            elif os.path.exists(path):
                os.unlink(path)
