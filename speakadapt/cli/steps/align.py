"""The check and the job of align_adapted.sh and align_adapted_lats.sh."""

import os
from typing import Any

import click

from ...align.search import AlignmentOptions
from ...experiment.alignment_folder import LATTICE_DETERMINISER
from ...experiment.decoding_folder import has_kaldi
from ...experiment.step_outputs import job_files
from ...experiment.system import System, SystemFiles
from ...jobs.aligning import AdaptedAlignment
from ...jobs.plans import plan_alignment
from ...kaldi.datadir import DataDir
from ...kaldi.tally import Tally
from ...search.aligner import Scales
from ...search.decoder import Beam
from .. import options
from ..command import tool
from ..recognising.settings import ACTIVE, method_options, method_settings, option_files

_ARGUMENTS = "<data-dir> <lang-dir> <exp-dir> <dir>"
_options = options.combine(
    method_options,
    click.option("--beam", default=10.0, type=options.POSITIVE, help="Pruning beam."),
    click.option("--retry-beam", default=40.0, type=options.Real(0), help="For a second try."),
    click.option("--boost-silence", default=1.0, type=options.POSITIVE, help="As in Kaldi."),
    options.switch("--careful", "Fail where the words run out before the speech, as in Kaldi."),
    click.option("--transition-scale", default=1.0, type=options.Real(0), help="As in Kaldi."),
    click.option("--self-loop-scale", default=1.0, type=options.Real(0), help="As in Kaldi."),
    click.option("--acoustic-scale", default=1.0, type=options.POSITIVE, help="As in Kaldi."),
    options.switch("--lattices", "Write lat.J.gz, and graphs with their transition costs."),
    options.switch("--alignments", "Write ali.J.gz.", default=True),
    click.option("--final-beam", default=20.0, type=options.POSITIVE, help="For the lattices."),
    click.option("--max-active", default=7000, type=ACTIVE, help="For the lattices."),
    options.folder("--graph-dir", "Use its fsts.J.gz in place of the transcripts."),
    options.folder("--transform-dir", "Use its trans.* in place of adaptation."),
    options.mfcc_config,
)


def _open(values: dict[str, Any]) -> AdaptedAlignment:
    files = SystemFiles(
        values["exp_dir"],
        lang=values["lang_dir"],
        dictionary=values["dict_path"],
        mfcc_config=values["mfcc_config"],
    )
    system = System(files, Scales(*(values[name] for name in Scales._fields)))
    beam = Beam(values["final_beam"], values["max_active"], min(200, values["max_active"] - 1))
    if values["lattices"]:
        has_kaldi("true", LATTICE_DETERMINISER)
    return AdaptedAlignment(
        system,
        method_settings(values).learner(system),
        AlignmentOptions(*(values[n] for n in ("beam", "retry_beam", "boost_silence", "careful"))),
        beam if values["lattices"] else None,
        *(values[name] for name in ("alignments", "graph_dir", "transform_dir")),
    )


@tool(_ARGUMENTS, "speakadapt check-alignment data/test data/lang exp/mono ali")
@_options
@click.option("--nj", default=1, type=click.IntRange(1), help="The most jobs.")
def check_alignment(nj: int, data_dir: str, dir: str, **values: Any) -> None:
    """Check the inputs of an adapted alignment step, and print the number of jobs."""
    work, files = _open(values), option_files(values)
    files += job_files(work.transform_dir, "trans.JOB") if work.transform_dir else []
    print(plan_alignment(work.system, DataDir.read(data_dir), dir, nj, files, work.graph_dir))


@tool(_ARGUMENTS, "speakadapt align-job --acoustic-scale=0.1 data/test data/lang exp/mono ali")
@_options
@options.job
def align_job(job: tuple[int, int], data_dir: str, dir: str, **values: Any) -> None:
    """Adapt to one job's speakers, and write their alignments or lattices."""
    tally = Tally("utterances", data_dir)
    os.makedirs(dir, exist_ok=True)
    _open(values).run(DataDir.read(data_dir).job(*job), job[0], dir, tally)
    tally.summarise()
