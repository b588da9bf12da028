"""align.sh, align_adapted.sh and align_adapted_lats.sh: the check, the jobs and the summary."""

import logging
import sys
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path

from ..asr.system.checks import check_profiles
from ..asr.system.model_files import SYSTEM_FILES, kaldi_form
from ..asr.system.step_outputs import job_files, require_jobs
from ..kaldi.datadir import DataDir, group
from ..kaldi.errors import InputError
from ..kaldi.outputs import read_files
from ..kaldi.text import read_lines
from .alignment_job import AlignmentJob
from .checks import check_inputs
from .folders import ALIGNMENTS, step_folder
from .stage import Stage

log = logging.getLogger(__name__)

_FAMILIES = ("ali", "trans", "fsts", "fit", "lat")


def run_alignment(
    job: AlignmentJob,
    cmd: str,
    nj: int,
    options: Sequence[str],
    folders: Sequence[str],
    option_files: Iterable[str] = (),
) -> None:
    """`options`, and the data, lang, experiment and output `folders`, are those of align-job."""
    data_dir, lang, exp, path = folders
    system, data, files = job.system, DataDir.read(data_dir), list(option_files)
    jobs = len(data.split(nj))
    if job.transform_dir:
        require_jobs(job.transform_dir, ["trans.JOB"])
        files += job_files(job.transform_dir, "trans.JOB")
    elif job.profiles:
        speakers = group(data.utt2spk)
        check_profiles(system, job.starting_profiles(speakers), speakers, job.profiles)
    if job.graph_dir:
        files += (graphs := job_files(job.graph_dir, "fsts.JOB.gz"))
        if len(graphs) != jobs:
            raise InputError(
                f"--use-graphs needs {job.graph_dir}/fsts.JOB.gz for the same --nj, {nj}"
            )
    signature = check_inputs(system, data, files, is_transcribed=not job.graph_dir)
    folder = step_folder(path, ALIGNMENTS, [exp, lang, data_dir])
    stage = Stage(cmd, "align", jobs, [folder], [*_FAMILIES, *SYSTEM_FILES], signature)
    # Kaldi's scripts take the system from an alignment folder.
    copied = read_files(lang, ["phones.txt"]) | kaldi_form(exp)
    copied.pop("final.simdl", None)
    command = [
        "speakadapt",
        "align-job",
        *options,
        f"--job=JOB/{jobs}",
        *folders[:3],
        stage.staging(),
    ]
    stage.run(command, copied)
    if not job.options.is_plain:
        _summarise(data_dir, path)


def _summarise(data_dir: str, path: str) -> None:
    verdicts = Counter(line.split()[1] for _, line in read_lines(f"{path}/fit.txt"))
    if not (aligned := verdicts.total() - verdicts[b"lost"]):
        raise InputError(f"no utterance of {data_dir} could be aligned: see {path}/log")
    log.info("aligned %d of %d utterances", aligned, verdicts.total())
    if doubtful := verdicts[b"doubtful"]:
        log.info(
            "%s/doubtful.txt lists %d with doubtful transcripts. To leave them out:", path, doubtful
        )
        print(
            f"  utils/filter_scp.pl --exclude {path}/doubtful.txt {data_dir}/utt2spk >{path}/keep",
            f"  utils/subset_data_dir.sh --utt-list {path}/keep {data_dir} {Path(data_dir)}_ok",
            sep="\n",
            file=sys.stderr,
        )
