"""The jobs of align.sh and adapt_model.sh."""

import gzip
import os
from contextlib import suppress

import numpy as np

from ...acoustic.model import Model
from ...experiment.features import DataFeatures
from ...experiment.published import experiment_folder, write_kaldi_form, write_mfa_form
from ...experiment.step_outputs import Aligned
from ...experiment.system import System, SystemFiles
from ...kaldi.datadir import DataDir
from ...kaldi.errors import InputError
from ...kaldi.matrix import encode_array, single
from ...kaldi.progress import progress
from ...kaldi.reader import BINARY_MARK
from ...kaldi.sequences import encode_integer_list
from ...kaldi.streams import open_output, write_file, write_object
from ...kaldi.tables import write_table
from ...kaldi.tally import Tally
from ...kaldi.text import encode
from ...recognise.domain import align_speakers
from ...training.domain import adapt_to_domain
from ...training.from_alignments import pooled_statistics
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
def align_data(
    job: tuple[int, int],
    fmllr: bool,
    alignment_model: str,
    mfcc_config: str,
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
    tally, matrices = Tally("utterances", f"{data_dir} with {lang_dir}"), {}
    corpus = DataFeatures(system, DataDir.read(data_dir).job(*job), tally.skip)
    os.makedirs(ali_dir, exist_ok=True)
    speakers = align_speakers(system, corpus, fmllr and system.is_sat, tally.skip)
    with (
        open_output(f"{ali_dir}/ali.{job[0]}.gz") as file,
        gzip.GzipFile("", "wb", 6, file, 0) as out,
    ):
        for name, alignments, matrix in progress(speakers, "speakers"):
            matrices[name] = matrix
            for key, ids in alignments.items():
                out.write(encode(key) + b" " + BINARY_MARK + encode_integer_list(ids, True))
            tally.done += len(alignments)
        tally.check()
    if fmllr and system.is_sat:
        with write_table(f"ark:{ali_dir}/trans.{job[0]}", encode_array) as write:
            for name, matrix in matrices.items():
                write(name, matrix)
    else:
        with suppress(FileNotFoundError):
            os.unlink(f"{ali_dir}/trans.{job[0]}")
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
    aligned = Aligned.load(source, ali_dir, corpus.data)
    statistics = pooled_statistics(source, aligning_system, corpus, aligned, tally.skip)
    tally.done = (len(aligned.alignments) - tally.errors) * bool(statistics[0].frames)
    tally.check()
    os.makedirs(f"{out_dir}/conf", exist_ok=True)
    models = list(zip((source.model, source.plain_model), statistics, strict=False))
    for model, stats in reversed(models):  # final.mdl comes last: with it, all is there.
        adapt_to_domain(model, stats).save(f"{out_dir}/{os.path.basename(model.name)}")
    counts = np.bincount(
        source.model.pdf_of_gaussian[stats.gaussians], stats.counts, source.model.num_pdfs
    )
    write_object(f"{out_dir}/final.occs", encode_array(single(counts), True), True)
    with suppress(InputError):  # Not every system takes audio.
        write_file(f"{out_dir}/conf/mfcc.conf", encode(source.mfcc.config()))
    log.info(
        "%.1f minutes of speech touch %d of %d Gaussians",
        stats.frames / 6000,
        len(stats.gaussians),
        model.num_gaussians,
    )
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
