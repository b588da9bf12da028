"""adapt_model.sh: rounds of aligning some speech and moving the whole model towards it."""

import logging
import os
from contextlib import suppress

import numpy as np

from ..adaptation.gmm.accumulate import Silence
from ..adaptation.training.domain import adapt_to_domain
from ..asr.frontend.data_features import DataFeatures
from ..asr.system.model_files import (
    MODEL_FILES,
    SYSTEM_FILES,
    is_in_mfa_form,
    kaldi_form,
    mfa_form,
    write_model,
)
from ..asr.system.published import experiment_folder
from ..asr.system.step_outputs import AlignmentFolder, job_files
from ..asr.system.system import System, SystemFiles
from ..kaldi.datadir import DataDir
from ..kaldi.errors import InputError
from ..kaldi.matrix import encode_array, single
from ..kaldi.outputs import OutputFolder, is_same_file, read_files
from ..kaldi.reader import BINARY_MARK
from ..kaldi.tally import Tally
from ..multipass.training import pooled_over
from .alignment import run_alignment
from .alignment_job import AlignmentJob
from .folders import ALIGNMENTS, step_folder
from .stage import Stage

log = logging.getLogger(__name__)

_OWNER = "adapt_model.sh"


def adapt_model_job(
    aligned_by: str,
    mfcc_config: str,
    data_dir: str,
    lang_dir: str,
    exp_dir: str,
    ali_dir: str,
    out_dir: str,
) -> None:
    """Write an experiment's files, with its models moved to the domain of some aligned speech."""
    source = System(SystemFiles(exp_dir, lang=lang_dir, mfcc_config=mfcc_config))
    aligning_system = source if aligned_by in ("", exp_dir) else System(SystemFiles(aligned_by))
    tally = Tally("utterances", f"{data_dir} with {ali_dir}")
    corpus = DataFeatures(source.front_end, DataDir.read(data_dir), tally.skip)
    aligned = AlignmentFolder.load(source, ali_dir, corpus.data)
    speakers = (frames[1:] for frames in aligned.frames(source, corpus, Silence(), tally.skip))
    statistics = pooled_over(source, aligning_system, speakers)
    tally.done = (len(aligned.alignments) - tally.errors) * bool(statistics[0].frames)
    tally.check()
    files, model, stats = kaldi_form(exp_dir), source.model, statistics[0]
    for old, sums in zip((model, source.plain_model), statistics, strict=False):
        files[os.path.basename(old.name)] = adapt_to_domain(old, sums).encode()
    counts = np.bincount(model.pdf_of_gaussian[stats.gaussians], stats.counts, model.num_pdfs)
    files["final.occs"] = BINARY_MARK + encode_array(single(counts), True)
    with suppress(InputError):  # Not every system takes audio.
        files |= source.front_end.conf_files()
    OutputFolder(out_dir, _OWNER, [exp_dir]).write_files(files)
    message = "%.1f minutes of speech touch %d of %d Gaussians"
    log.info(message, stats.frames / 6000, len(stats.gaussians), model.num_gaussians)
    tally.summarise()


def adapt_model_step(
    cmd: str,
    nj: int,
    stage: int,
    iters: int,
    mfcc_config: str,
    data_dir: str,
    lang_dir: str,
    exp_dir: str,
    dir: str,
) -> None:
    """Do the work of adapt_model.sh, whose options these are."""
    is_zip, common = os.path.isfile(exp_dir), ["--print-args=false", f"--mfcc-config={mfcc_config}"]
    path = dir.removesuffix(".zip") if is_zip else dir
    if is_same_file(exp_dir, path) or is_same_file(exp_dir, f"{path}.zip"):
        raise InputError("<new-exp-dir> must not be <exp-dir>")
    output, patterns = step_folder(path, _OWNER), [*SYSTEM_FILES, "ali.*.gz", "trans.*", "num_jobs"]
    output.check_replaceable(patterns)

    def align(exp: str, ali_dir: str) -> None:
        system = System(SystemFiles(exp, lang=lang_dir, mfcc_config=mfcc_config))
        job, options = AlignmentJob.plain(system, True, True), [*common, "--plain", "--fmllr"]
        run_alignment(job, cmd, nj, options, [data_dir, lang_dir, exp, ali_dir])

    last = exp_dir
    for number in range(1, iters + 1):
        new = f"{path}/round{number}"
        if number > stage:  # Each round starts again from <exp-dir>, with better alignments.
            log.info("round %d: aligning with %s, and adapting", number, last)
            align(last, f"{new}/ali")
            source = System(SystemFiles(exp_dir)).signature(False)
            signature = source + OutputFolder(f"{new}/ali", ALIGNMENTS).signature_of("align.1")
            work = Stage(cmd, "adapt", 1, [step_folder(new, _OWNER)], SYSTEM_FILES, signature)
            folders = (data_dir, lang_dir, exp_dir, f"{new}/ali", work.staging())
            work.run(["speakadapt", "adapt-model-job", *common, f"--aligned-by={last}", *folders])
        last = new
    log.info("aligning with the new model")
    align(last, ali_dir := f"{path}/ali")
    is_from_mfa = is_in_mfa_form(experiment_folder(exp_dir))
    files = mfa_form(exp_dir, last) if is_from_mfa else kaldi_form(last)
    aligned = [*job_files(ali_dir, "ali.JOB.gz"), *job_files(ali_dir, "trans.JOB"), "num_jobs"]
    others = read_files(last, MODEL_FILES) | read_files(ali_dir, map(os.path.basename, aligned))
    output.write_files(files | others, patterns)
    if is_zip:
        write_model(files, f"{path}.zip", _OWNER)
    log.info("the new system is %s", f"{path}.zip" if is_zip else path)
