"""Each speaker's alignments, kept in the output folder for a rerun and for the other shards.

They are a zip file, with an entry of JSON for each recording, and one for the profile.
"""

import json
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from ..align.result import Alignment
from ..corpus.json_form import alignment_from_json, to_json
from ..corpus.layout import safe_name
from ..kaldi.streams import open_output
from ..kaldi.text import decode, encode


@dataclass
class AlignedPart:
    """A speaker's part of a recording that lasts so many `seconds`."""

    seconds: float
    turns: list[tuple[int, Alignment]]  # Each with its channel.


Result = AlignedPart | str  # A string says why the recording could not be read.


class Signature(NamedTuple):
    """Digests of all that a speaker's results depend on."""

    text: str  # Of what is quick to read: the options, the system, the texts and the files' sizes.
    audio: str  # Of the recordings' bytes. It is empty if one failed, since that may not last.


class SpeakerResults:
    def __init__(self, out: str, speaker: str) -> None:
        self._path = Path(out, ".speakers", f"{safe_name(speaker)}.zip")

    @property
    def signature(self) -> Signature | None:
        """That of the results which are there, if any are."""
        with suppress(OSError, ValueError, TypeError, zipfile.BadZipFile), self._open() as archive:
            return Signature(*archive.comment.decode().split(","))
        return None

    @property
    def profile(self) -> bytes:
        """Its file's contents. A speaker with no speech has none."""
        with self._open() as archive:
            return archive.read("profile")

    def _open(self) -> zipfile.ZipFile:
        return zipfile.ZipFile(self._path)

    @contextmanager
    def writer(
        self, signature: Signature, profile: bytes
    ) -> Iterator[Callable[[int, Result], None]]:
        """A function that stores a recording's result under its number among the speaker's."""
        self._path.parent.mkdir(parents=True, exist_ok=True)
        with open_output(str(self._path)) as file, zipfile.ZipFile(file, "w") as archive:
            archive.comment = ",".join(signature).encode()
            archive.writestr(zipfile.ZipInfo("profile"), profile)

            def write(number: int, result: Result) -> None:
                if isinstance(result, str):
                    archive.comment = f"{signature.text},".encode()
                entry = zipfile.ZipInfo(f"{number}.json")  # With no date, so that runs agree.
                archive.writestr(entry, encode(to_json(result)), zipfile.ZIP_DEFLATED, 1)

            yield write

    @contextmanager
    def reader(self) -> Iterator[Callable[[int], Result]]:
        def read(number: int) -> Result:
            fields: Any = json.loads(decode(archive.read(f"{number}.json")))
            if isinstance(fields, str):
                return fields
            turns = [(side, alignment_from_json(own)) for side, own in fields["turns"]]
            return AlignedPart(fields["seconds"], turns)

        with self._open() as archive:
            yield read
