"""The commands behind the aligning steps and adapt_model.sh."""

from dataclasses import replace
from typing import Any

import click

from ...asr.frontend.recordings import Cut
from ...asr.search.aligner import Scales
from ...asr.search.decoder import Beam
from ...asr.search.lattice_files import has_kaldi
from ...asr.system.step_outputs import require_jobs
from ...asr.system.system import System, SystemFiles
from ...kaldi.datadir import DataDir
from ...multipass.alignment.search import AlignmentOptions
from ...steps import domain
from ...steps.alignment import run_alignment
from ...steps.alignment_job import AlignmentJob
from .. import options
from ..command import options_for_jobs, tool
from ..settings import ACTIVE, method_options, settings_of

_ARGUMENTS = "<data-dir> <lang-dir> <exp-dir> <dir>"
_options = options.combine(
    method_options,
    click.option("--beam", default=10.0, type=options.POSITIVE, help="Pruning beam."),
    click.option("--retry-beam", default=40.0, type=options.Real(0), help="For a second try."),
    click.option(
        "--boost-silence", default=1.0, type=options.POSITIVE, help="Scales silence's likelihood."
    ),
    options.switch("--careful", "Fail where the words run out before the speech, as in Kaldi."),
    click.option(
        "--transition-scale", default=1.0, type=options.Real(0), help="Of forward transitions."
    ),
    click.option("--self-loop-scale", default=1.0, type=options.Real(0), help="Of self-loops."),
    click.option(
        "--acoustic-scale", default=1.0, type=options.POSITIVE, help="Of the log-likelihoods."
    ),
    options.switch("--lattices", "Write lat.J.gz, and graphs with their transition costs."),
    options.switch("--alignments", "Write ali.J.gz.", default=True),
    click.option("--final-beam", default=20.0, type=options.POSITIVE, help="For the lattices."),
    click.option("--max-active", default=7000, type=ACTIVE, help="For the lattices."),
    options.folder("--graph-dir", "Use its fsts.J.gz in place of the transcripts."),
    options.folder("--transform-dir", "Use its trans.* in place of adaptation."),
    options.table("--profiles", "Use these stored profiles in place of adaptation."),
    options.switch("--plain", "As align.sh: with Kaldi's beams, and no adaptation..."),
    options.switch("--fmllr", "...but for a SAT system's transforms, with this."),
    options.file("--alignment-model", "By default final.alimdl if there is one."),
    options.mfcc_config,
    options.audio,
)


def _open(values: dict[str, Any]) -> AlignmentJob:
    paths = {
        "exp": values["exp_dir"],
        "lang": values["lang_dir"],
        "dictionary": values["dict_path"],
    }
    files = options.fields_of(SystemFiles, values | paths)
    audio: dict[str, Any] = {
        "cut": Cut.of(values["detect_speech"]),
        "audio_channel": values["audio_channel"],
    }
    if values["plain"]:
        return replace(
            AlignmentJob.plain(System(files), values["fmllr"], values["denoise"]), **audio
        )
    system = System(files, Scales(*(values[name] for name in Scales._fields)))
    beam = Beam(values["final_beam"], values["max_active"], min(200, values["max_active"] - 1))
    if values["lattices"]:
        has_kaldi("true")
    return AlignmentJob(
        system,
        settings_of(values).learner(system),
        options.fields_of(AlignmentOptions, values),
        beam if values["lattices"] else None,
        *(values[name] for name in ("alignments", "graph_dir", "transform_dir", "profiles")),
        **audio,
    )


@tool(
    _ARGUMENTS,
    "speakadapt align-step --plain data/test data/lang exp/mono ali",
    _options,
    options.cmd,
    options.nj,
    options.switch("--keep", "Only check that <dir> holds the work already."),
)
def align_step(cmd: str, nj: int, keep: bool, **values: Any) -> None:
    """Do the work of align.sh, align_adapted.sh or align_adapted_lats.sh."""
    if keep:
        return require_jobs(values["dir"], _open(values).outputs)
    folders = [values[name] for name in ("data_dir", "lang_dir", "exp_dir", "dir")]
    given = options_for_jobs("--cmd", "--nj", "--keep")
    run_alignment(_open(values), cmd, nj, given, folders, settings_of(values).option_files)


@tool(
    _ARGUMENTS, "speakadapt align-job --plain data/test data/lang exp/mono .", _options, options.job
)
def align_job(job: tuple[int, int], data_dir: str, dir: str, **values: Any) -> None:
    """Align one job's speakers, and write their alignments or lattices."""
    _open(values).run(DataDir.read(data_dir).job(*job), job[0], dir)


adapt_model_step = tool(
    _ARGUMENTS,
    "speakadapt adapt-model-step --iters=1 data/test data/lang exp/mono moved",
    options.cmd,
    options.nj,
    click.option("--stage", default=0, help="Keep this many rounds as they are."),
    click.option("--iters", default=2, type=click.IntRange(1), help="Rounds."),
    options.mfcc_config,
)(domain.adapt_model_step)

adapt_model_job = tool(
    "<data-dir> <lang-dir> <exp-dir> <ali-dir> <out-dir>",
    "speakadapt adapt-model-job data/train data/lang exp/mono exp/mono round1",
    options.file(
        "--aligned-by", "The experiment folder that made the alignments, if it is another."
    ),
    options.mfcc_config,
)(domain.adapt_model_job)
