"""Writing the files of speakadapt align from its speakers' stored results."""

import logging
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import ExitStack, suppress

from ..kaldi.errors import InputError
from ..kaldi.outputs import OutputFolder
from ..kaldi.tally import Skip, first_few
from .corrections import Corrections
from .formats.annotation import AlignedTurn, Annotation, SpeakerTiers
from .formats.reports import LISTS, Report
from .formats.writers import FORMATS, Format
from .layout import CorpusRecording, safe_name
from .speaker_results import Result, SpeakerResults

log = logging.getLogger(__name__)


def _profile_name(speaker: str) -> str:
    return f"profiles/{safe_name(speaker)}.profile"


def _annotation(
    recording: CorpusRecording, results: Mapping[str, Result], with_text: bool
) -> Annotation:
    for error in (result for result in results.values() if isinstance(result, str)):
        raise InputError(error)
    parts = {name: result for name, result in results.items() if not isinstance(result, str)}
    seconds = next(iter(parts.values())).seconds
    voices = {name: SpeakerTiers(seconds, []) for name in recording.parts if isinstance(name, str)}
    for speaker, part in parts.items():
        for spoken, (audio_channel, alignment) in zip(
            recording.utterances_of(speaker), part.turns, strict=True
        ):
            turn = AlignedTurn(audio_channel, spoken.turn.within_bounds(alignment), spoken.turn)
            voices[spoken.voice].turns.append(turn)
    names_tiers = len(voices) > 1 or recording.written.names_tiers
    preamble = recording.written.preamble
    return Annotation(
        recording.name,
        recording.key,
        seconds,
        voices,
        recording.parts,
        names_tiers,
        with_text,
        preamble,
        recording.ctm_channel,
    )


class CorpusExport:
    """Writes the output folder. A file that cannot be written is reported to `fail`."""

    def __init__(self, folder: OutputFolder, overwrite: bool, report: Report, fail: Skip) -> None:
        """Hold the folder's lock while it is in use, and call `finish` at the end."""
        self._folder, self._overwrite, self._report, self._fail = folder, overwrite, report, fail
        self._out, self._edited = str(folder.path), list[str]()

    def _write_unless_edited(self, name: str, data: bytes) -> None:
        if self._overwrite or not self._folder.is_edited(name):
            self._folder.write_alone(name, data, self._overwrite)
        elif (self._folder.path / name).read_bytes() != data:
            self._edited.append(f"{self._out}/{name}")

    def _write(self, name: str, data: bytes) -> None:
        try:
            self._write_unless_edited(name, data)
        except InputError as error:
            self._fail(name, str(error))

    def _results(
        self,
        recordings: Sequence[CorpusRecording],
        speakers: Collection[str],
        is_wanted: Callable[[CorpusRecording], bool],
    ) -> Iterator[tuple[CorpusRecording, dict[str, Result]]]:
        """The stored results of each wanted recording whose speakers are all among these."""
        numbers = Counter[str]()
        with ExitStack() as stack:
            readers: dict[str, Callable[[int], Result]] = {}
            for recording in recordings:
                if is_wanted(recording) and all(name in speakers for name in recording.speakers):
                    if not readers.keys() >= set(recording.speakers):
                        stack.close()  # A corpus may have more speakers than files can be open.
                        kept = {
                            name: SpeakerResults(self._out, name) for name in recording.speakers
                        }
                        readers = {name: stack.enter_context(kept[name].reader()) for name in kept}
                    yield (
                        recording,
                        {name: readers[name](numbers[name]) for name in recording.speakers},
                    )
                numbers.update(recording.speakers)

    def corrected(
        self,
        recordings: Sequence[CorpusRecording],
        speakers: Collection[str],
        corrections: Corrections,
    ) -> Iterator[Annotation]:
        """Our own alignments of the recordings that were corrected."""
        for recording, results in self._results(recordings, speakers, corrections.__contains__):
            with suppress(InputError):
                yield _annotation(recording, results, with_text=False)

    def write_speakers(
        self,
        recordings: Sequence[CorpusRecording],
        speakers: Collection[str],
        form: Format,
        with_text: bool,
        corrections: Corrections,
    ) -> None:
        """Write these speakers' alignments and profiles."""
        for recording, results in self._results(recordings, speakers, lambda recording: True):
            try:
                corrections.apply(annotation := _annotation(recording, results, with_text))
                self._write_unless_edited(
                    f"{recording.name}.{form.suffix}", form.encoded(annotation)
                )
                self._report.add(recording.source, annotation)
            except InputError as error:
                self._fail(recording.source, str(error))
        for speaker in sorted(speakers):
            if profile := SpeakerResults(self._out, speaker).profile:
                self._write(_profile_name(speaker), profile)

    def write_lists(self, unknown: Counter[str], others: Mapping[str, bytes | None]) -> None:
        for name, data in (*self._report.files(unknown), *others.items()):
            if data is not None:
                self._write(name, data)

    def remove_stale(
        self, names: Collection[str], speakers: Collection[str], others: Collection[str]
    ) -> None:
        """Remove what was written for other recordings and speakers, in whichever format."""
        suffixes = {form.suffix for form in FORMATS.values()}
        outputs = (f"{name}.{suffix}" for name in names for suffix in suffixes)
        wanted = {*outputs, *map(_profile_name, speakers), *LISTS, *others}
        for name in (name for name in self._folder.names() if name not in wanted):
            if self._folder.is_edited(name) or (self._folder.path / name).is_symlink():
                log.warning("%s/%s is out of date, and is kept for its edits", self._out, name)
            else:
                self._folder.remove(name)

    def finish(self) -> None:
        self._folder.save_record()
        if edited := self._edited:
            log.warning(
                "Files that may have been edited are kept as they are, and may be out of date. "
                "--overwrite replaces them. There are %d: %s",
                *(len(edited), first_few(edited, 5)),
            )
