"""enrol.sh: learning each speaker's profile from a transcribed data folder, and storing it."""

import logging
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path

from ..adaptation.formats.profile import Profile, encode_profile, read_profile, read_profiles_of
from ..asr.frontend.recordings import Cut
from ..asr.system.checks import check_profiles
from ..asr.system.ctm import frame_shift_of
from ..kaldi.datadir import group
from ..kaldi.digest import digest
from ..kaldi.errors import InputError
from ..kaldi.outputs import is_same_file, read_files
from ..kaldi.specifiers import parse_rspecifier
from ..kaldi.streams import open_output
from ..kaldi.tables import read_script, read_table, write_table
from ..kaldi.tally import Notice, Tally, first_few, job_progress
from ..kaldi.text import encode
from ..multipass.recognition.enrolment import Enrolled, EnrolmentFolder
from ..multipass.recognition.passes import Recogniser
from .checks import check_inputs
from .folders import step_folder
from .stage import Stage

log = logging.getLogger(__name__)

_ADDED = "enrolled_from"  # Lists a digest of each data folder whose speech the profiles have.


def _verdict(outcome: Enrolled | None) -> str:
    if outcome is None or outcome.trial is None:
        return "-"
    return "yes" if outcome.trial.gain > 0 else "no"


@dataclass(frozen=True)
class EnrolmentStep:
    """`profiles` is the table of any earlier ones, which this enrolment adds to."""

    recogniser: Recogniser
    data_dir: str
    profiles: str
    cut: Cut
    audio_channel: int

    def _folder(self, tally: Tally) -> EnrolmentFolder:
        system = self.recogniser.system
        return EnrolmentFolder(
            system, self.data_dir, "", False, self.cut, self.audio_channel, tally.skip
        )

    def run(
        self,
        cmd: str,
        nj: int,
        options: Sequence[str],
        folders: Sequence[str],
        files: Sequence[str],
    ) -> None:
        """`options` and the four `folders` are those of enrol-job. The options name the `files`."""
        system, path = self.recogniser.system, folders[-1]
        (enrolment := self._folder(Tally("utterances", self.data_dir))).check()
        data, speakers = enrolment.corpus.data, enrolment.corpus.speakers
        signature = check_inputs(system, data, [f"{data.folder}/text", *files])
        output, stored = step_folder(path, "enrol.sh", folders[:-1]), f"{path}/profiles.scp"
        added, speech = b"", encode(digest([], [*data.sources(), f"{data.folder}/text"]) + "\n")
        if self.profiles:
            if known := read_profiles_of(self.profiles, speakers):
                check_profiles(system, known, known, self.profiles)
            source = Path(parse_rspecifier(self.profiles).filename)
            added = read_files(source.parent, [_ADDED]).get(_ADDED, b"")
            if speech in added and is_same_file(str(source), stored):
                log.info("%s has the speech of %s already", stored, data.folder)
                return
        if Path(stored).exists():
            self._check_none_is_lost(stored, speakers)
        jobs = len(data.split(nj))
        stage = Stage(cmd, "enrol", jobs, [output], ["profiles", "speakers"], signature)
        command = ["speakadapt", "enrol-job", *options, f"--job=JOB/{jobs}", *folders[:-1]]
        stage.run([*command, stage.staging()], {_ADDED: added + speech})
        log.info("The profiles are scp:%s; see %s/speakers.txt", stored, path)

    def _check_none_is_lost(self, stored: str, speakers: Collection[str]) -> None:
        others = [name for name in read_script(stored) if name not in speakers]
        if others and self.profiles:
            if is_same_file(parse_rspecifier(self.profiles).filename, stored):
                return
            kept = read_profiles_of(self.profiles, others)
            others = [name for name in others if name not in kept]
        if others:
            raise InputError(
                f"{stored} holds other speakers ({first_few(others)}), who would be lost: give "
                f"--profiles scp:{stored} to keep them, or give another folder"
            )

    def run_job(self, job: tuple[int, int], folder: str) -> None:
        """Write profiles.J and speakers.J. Job 1 also copies the speakers with no new speech."""
        tally, number = Tally("utterances", self.data_dir), job[0]
        enrolment = self._folder(tally)
        corpus, table = enrolment.corpus, f"{folder}/profiles.{number}"
        names = group(corpus.data.job(*job).utt2spk)
        shift = frame_shift_of(corpus.front_end, corpus.data)
        earlier = read_profiles_of(self.profiles, names) if self.profiles else {}
        with (
            write_table(f"ark,scp:{table},{table}.scp", encode_profile) as write,
            open_output(f"{folder}/speakers.{number}") as summary,
        ):

            def store(name: str, profile: Profile, outcome: Enrolled | None) -> None:
                write(name, profile)
                size, seconds = len(encode_profile(profile, True)), profile.frames * shift
                summary.write(encode(f"{name} {seconds:.1f} {size} {_verdict(outcome)}\n"))

            for name in job_progress(names, "speakers"):
                profile, outcome = enrolment.enrol(self.recogniser, name, earlier.get(name), True)
                store(name, profile, outcome)
                if not profile.is_adapted:
                    Notice.Unadapted.give(name, "too little usable speech")
            tally.done = max(sum(map(len, names.values())) - tally.errors, 0)
            if self.profiles and number == 1:
                for name, profile in read_table(self.profiles, read_profile):
                    if name not in corpus.speakers:
                        store(name, profile, None)
            tally.check()
        tally.summarise()
