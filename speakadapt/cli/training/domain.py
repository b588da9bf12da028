"""The jobs of align.sh and adapt_model.sh."""

import os

from ...acoustic.model import Model
from ...experiment.features import DataFeatures
from ...experiment.published import experiment_folder, write_kaldi_form, write_mfa_form
from ...experiment.step_outputs import AlignmentFolder
from ...experiment.system import System, SystemFiles
from ...jobs.aligning import align_plainly
from ...kaldi.datadir import DataDir
from ...kaldi.errors import InputError
from ...kaldi.tally import Tally
from ...training.from_alignments import pooled_statistics, write_domain_models
from .. import options
from ..command import log, tool


@tool(
    "<data-dir> <lang-dir> <exp-dir> <ali-dir>",
    "speakadapt align-data data/test data/lang exp/mono ali",
)
@options.job
@options.switch("--fmllr", "In a SAT system, align again with each speaker's transform.")
@options.file("--alignment-model", "By default final.alimdl if there is one.")
@options.mfcc_config
@options.denoise
def align_data(
    job: tuple[int, int],
    fmllr: bool,
    alignment_model: str,
    mfcc_config: str,
    denoise: bool,
    data_dir: str,
    lang_dir: str,
    exp_dir: str,
    ali_dir: str,
) -> None:
    """Write one job's ali.J.gz and, with --fmllr, its trans.J."""
    system = System(
        SystemFiles(
            exp_dir, lang=lang_dir, alignment_model=alignment_model, mfcc_config=mfcc_config
        )
    )
    tally, data = Tally("utterances", f"{data_dir} with {lang_dir}"), DataDir.read(data_dir)
    os.makedirs(ali_dir, exist_ok=True)
    align_plainly(system, data.job(*job), job[0], fmllr and system.is_sat, denoise, ali_dir, tally)
    tally.summarise()


@tool(
    "<data-dir> <lang-dir> <exp-dir> <ali-dir> <out-dir>",
    "speakadapt adapt-model data/train data/lang exp/mono exp/mono moved",
)
@options.file("--aligned-by", "The experiment folder that made the alignments, if it is another.")
@options.mfcc_config
def adapt_model(
    aligned_by: str,
    mfcc_config: str,
    data_dir: str,
    lang_dir: str,
    exp_dir: str,
    ali_dir: str,
    out_dir: str,
) -> None:
    """Write an experiment's models, moved to the domain of some aligned speech."""
    source = System(SystemFiles(exp_dir, lang=lang_dir, mfcc_config=mfcc_config))
    aligning_system = source if aligned_by in ("", exp_dir) else System(SystemFiles(aligned_by))
    if os.path.exists(out_dir) and os.path.samefile(out_dir, exp_dir):
        raise InputError(f"the output folder must not be the input {exp_dir}")
    tally = Tally("utterances", f"{data_dir} with {ali_dir}")
    corpus = DataFeatures(source, DataDir.read(data_dir), tally.skip)
    aligned = AlignmentFolder.load(source, ali_dir, corpus.data)
    statistics = pooled_statistics(source, aligning_system, corpus, aligned, tally.skip)
    tally.done = (len(aligned.alignments) - tally.errors) * bool(statistics[0].frames)
    tally.check()
    write_domain_models(source, statistics, out_dir)
    tally.summarise()


@tool("<exp-dir> <out>", "speakadapt convert-model english_mfa.zip exp/english_mfa")
@options.file(
    "--like", "Write this model of the Montreal Forced Aligner, with <exp-dir>'s Gaussians."
)
def convert_model(like: str, exp_dir: str, out: str) -> None:
    """Write a model of the Montreal Forced Aligner, a folder or a zip, as a Kaldi experiment.

    With --like it goes the other way, to a folder or to a name that ends with .zip.
    """
    if os.path.exists(out) and os.path.samefile(out, like or exp_dir):
        raise InputError(f"the output must not be the input {like or exp_dir}")
    if like:
        Model.load(f"{experiment_folder(like)}/final.mdl").check_twin(
            Model.load(f"{exp_dir}/final.mdl")
        )
        write_mfa_form(exp_dir, like, out)
    else:
        write_kaldi_form(exp_dir, out)
    log.info("Done 1 models, 0 with errors")
