"""Each speaker's alignments, kept in the output folder for a rerun and for the other shards.

They are a zip file, with an entry of JSON for each recording, and one for the profile.
"""

import json
import shutil
import zipfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from ..kaldi.outputs import OutputFolder
from ..kaldi.streams import open_output
from ..kaldi.text import decode, encode
from ..multipass.alignment.result import Alignment
from .formats.json_form import alignment_from_json, to_json
from .layout import safe_name

_RESULTS = "results.zip"


@dataclass
class AlignedTurns:
    """A speaker's part of a recording that lasts so many `seconds`."""

    seconds: float
    turns: list[tuple[int, Alignment]]  # Each with its channel.


Result = AlignedTurns | str  # A string says why the recording could not be read.


class Signature(NamedTuple):
    """Digests of all that a speaker's results depend on."""

    text: str  # Of what is quick to read: the options, the system, the texts and the files' sizes.
    audio: str  # Of the recordings' bytes. It is empty if one failed, since that may not last.


class SpeakerResults:
    def __init__(self, out: str, speaker: str) -> None:
        self._folder = OutputFolder(Path(out, ".speakers", safe_name(speaker)), "align")

    @property
    def signature(self) -> Signature:
        """The signature of the stored results. Its parts are empty if there are none."""
        text, _, audio = self._folder.signature_of(_RESULTS).partition(",")
        return Signature(text, audio)

    @property
    def profile(self) -> bytes:
        """The bytes of the speaker's profile, or none if they have no speech."""
        with self._open() as archive:
            return archive.read("profile")

    def _open(self) -> zipfile.ZipFile:
        return zipfile.ZipFile(self._folder.path / _RESULTS)

    @contextmanager
    def writer(
        self, signature: Signature, profile: bytes
    ) -> Iterator[Callable[[int, Result], None]]:
        """A function that stores a recording's result under its number among the speaker's."""
        with (
            self._folder.writing(_RESULTS, ",".join(signature), overwrite=True) as new,
            open_output(str(new / _RESULTS)) as file,
            zipfile.ZipFile(file, "w") as archive,
        ):
            archive.writestr(zipfile.ZipInfo("profile"), profile)

            def write(number: int, result: Result) -> None:
                entry = zipfile.ZipInfo(f"{number}.json")  # With no date, so that runs agree.
                archive.writestr(entry, encode(to_json(result)), zipfile.ZIP_DEFLATED, 1)

            yield write

    @contextmanager
    def reader(self) -> Iterator[Callable[[int], Result]]:
        def read(number: int) -> Result:
            fields: Any = json.loads(decode(archive.read(f"{number}.json")))
            if isinstance(fields, str):
                return fields
            turns = [(side, alignment_from_json(alignment)) for side, alignment in fields["turns"]]
            return AlignedTurns(fields["seconds"], turns)

        with self._open() as archive:
            yield read


def keep_only_speakers(out: str, speakers: Iterable[str]) -> None:
    """Remove the results of any others, who have left the corpus."""
    wanted = set(map(safe_name, speakers))
    for folder in Path(out, ".speakers").glob("*/"):
        if folder.name not in wanted and OutputFolder(folder, "align").names():
            shutil.rmtree(folder)
