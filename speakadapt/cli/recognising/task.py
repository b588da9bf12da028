"""A recogniser with a data folder to work on."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import click

from ...formats.profile import Profile, read_profile
from ...kaldi.datadir import DataDir
from ...kaldi.errors import InputError, located
from ...kaldi.matrix import single
from ...kaldi.tables import read_table
from ...recognise.adapted import AdaptedModel
from ...recognise.corpus import Corpus, SpeakerFeatures
from ...recognise.enrolment import Enrolment
from ...recognise.folder import has_kaldi
from ...recognise.pooling import wants_pooling
from ...recognise.speaker import Passes, Recogniser, SpeakerState
from ...recognise.step_outputs import read_transforms, require_some
from ...search.decoder import BestPath
from .. import options
from ..command import Tally, progress
from .settings import Settings, recogniser_options

task_options = options.combine(
    recogniser_options,
    options.folder(
        "--enrol-data", "Learn from this transcribed data folder, and not from the passes."
    ),
    options.folder("--lang", "Aligns that folder's transcripts..."),
    options.table("--enrol-ali", "...unless this table holds their alignments."),
    options.switch(
        "--enrol-unsupervised", "Recognise that folder, in place of reading its transcripts."
    ),
    options.table("--prior", "Start from these profiles."),
    options.folder("--transform-dir", "Start from its trans.*, as of steps/decode_lvtln.sh."),
    options.switch(
        "--online", "Decode each utterance from the speaker's earlier ones and itself only."
    ),
    options.switch("--per-utt", "Adapt to each utterance alone."),
    options.folder("--first-pass", "A decoding folder that stands in for the first pass."),
    options.switch(
        "--pool",
        "Without a dictionary, first learn what the speakers have in common.",
        default=True,
    ),
    click.option(
        "--use-kaldi",
        default="false",
        type=click.Choice(["auto", "true", "false"]),
        help="Whether Kaldi adds lattices to the folders written; auto: if it is on PATH.",
    ),
    click.option("--lattice-beam", default=6.0, type=options.POSITIVE, help="For those lattices."),
)


@dataclass
class Task:
    """A recogniser and its data, opened and checked."""

    settings: Settings
    recogniser: Recogniser
    corpus: Corpus
    enrolment: Enrolment | None
    priors: dict[str, Profile]
    online: bool
    per_utt: bool
    first_pass: str
    pools: bool
    writes_lattices: bool

    @classmethod
    def open(cls, exp: str, graph: str, data: str, values: dict[str, Any], tally: Tally) -> "Task":
        settings, folder = Settings.take(values), values["enrol_data"]
        online, per_utt, first_pass = values["online"], values["per_utt"], values["first_pass"]
        if per_utt and (folder or online):
            raise InputError(
                "--per-utt learns from one utterance: leave out --enrol-data and --online"
            )
        guessed, given = values["enrol_unsupervised"], values["transform_dir"]
        if (values["enrol_ali"] or guessed) and not folder:
            raise InputError("--enrol-ali and --enrol-unsupervised need --enrol-data")
        if online and first_pass:
            raise InputError(
                "--online makes its own first pass: leave out --si-dir or --first-pass"
            )
        lang = values["lang"] if folder and not (values["enrol_ali"] or guessed) else ""
        settings = replace(settings, has_transforms=bool(given))
        recogniser = settings.open(exp, graph, lang, values["lattice_beam"])
        system = recogniser.system
        corpus = Corpus(system, DataDir.read(data), tally.skip)
        enrolment = (
            Enrolment(system, folder, values["enrol_ali"], guessed, tally.skip) if folder else None
        )
        priors = dict(read_table(values["prior"], read_profile)) if values["prior"] else {}
        if given and not priors:
            matrices = read_transforms(
                system, given, corpus.data.utt2spk if per_utt else corpus.speakers
            )
            priors = {
                name: Profile(system.model.fingerprint, transform=single(m))
                for name, m in matrices.items()
            }
        pools = (
            values["pool"]
            and not (folder or priors or online or per_utt)
            and wants_pooling(recogniser, corpus)
        )
        return cls(
            settings,
            recogniser,
            corpus,
            enrolment,
            priors,
            online,
            per_utt,
            "" if folder else first_pass,
            pools,
            has_kaldi(values["use_kaldi"]),
        )

    def check(self, prior: str) -> None:
        self.corpus.check()
        if self.enrolment is not None:
            self.enrolment.check(self.corpus)
        if prior:
            wanted = self.corpus.data.utt2spk if self.per_utt else self.corpus.speakers
            require_some(self.priors, wanted, "speakers", f"profile in {prior}")
        for name, profile in self.priors.items():
            with located(f"{prior}: key {name}"):
                self.recogniser.system.model_for(profile.fingerprint)

    def speakers(self, job: tuple[int, int]) -> Iterator[SpeakerFeatures]:
        names = dict.fromkeys(self.corpus.data.job(*job).utt2spk.values())
        for own in map(self.corpus, progress(names, "speakers")):
            if self.per_utt:
                yield from (
                    SpeakerFeatures(key, {key: raw}, own.cmvn) for key, raw in own.raw.items()
                )
            else:
                yield own

    def run(
        self, own: SpeakerFeatures, given: dict[str, BestPath], baseline: bool
    ) -> tuple[SpeakerState, Passes]:
        """With `baseline`, the first of the passes is the unadapted system's, whatever else ran."""
        system, raws = self.recogniser.system, list(own.raw.values())
        start = self.priors.get(own.name)
        speaker = SpeakerState(self.recogniser, start, None if self.online else own.cmvn)
        if self.enrolment is not None:
            if self.online:
                speaker.add_cmvn(self.enrolment.corpus(own.name).cmvn)
            self.enrolment.enrol(speaker, own.name)

        def unadapted() -> list[BestPath | None]:
            return SpeakerState(self.recogniser, None, own.cmvn).decode(
                raws, AdaptedModel.of(system, None)
            )

        if self.online:
            last = [speaker.recognise([raw]).last[0] for raw in raws]
        elif self.enrolment is not None or not self.recogniser.learner.passes:
            last = speaker.decode(raws)
        else:
            first = [_fitting(given.get(key), len(raw)) for key, raw in own.raw.items()]
            passes = speaker.recognise(raws, first if start is None and any(first) else None)
            if start is None:
                return speaker, passes
            last = passes.last
        return speaker, Passes(unadapted() if baseline else [], last)


def _fitting(path: BestPath | None, length: int) -> BestPath | None:
    return path if path is not None and len(path.alignment) == length else None
