"""prepare-feats."""

import os
from contextlib import ExitStack
from functools import lru_cache
from itertools import groupby

import numpy as np

from ...acoustic.transforms import transform
from ...experiment.features import RawFeatures, SpeakerFeatures, denoised
from ...experiment.published import experiment_folder
from ...experiment.system import System, SystemFiles
from ...experiment.tables import optional_table
from ...formats.profile import read_profile
from ...frontend.channel import Channel, Cleaner, cleans
from ...frontend.pipeline import Pipeline, defect
from ...frontend.settings import find_front_end
from ...kaldi.datadir import DataDir
from ...kaldi.errors import InputError, located
from ...kaldi.matrix import encode_array, read_matrix
from ...kaldi.progress import progress
from ...kaldi.tables import write_table
from ...kaldi.tally import Tally
from .. import options
from ..command import tool


def _with_silence(exp_dir: str, lang: str, mfcc_config: str) -> System:
    """The choice of a channel needs to know which of the model's phones are silence."""
    lang = lang or f"{exp_dir}/graph"
    if not os.path.exists(lang):
        raise InputError(f"--denoise needs the silence phones, and there is no {lang}: give --lang")
    return System(SystemFiles(exp_dir, lang=lang, mfcc_config=mfcc_config))


@tool("<exp-dir> <data-dir> <feats-wspec>", "prepare-feats exp/mono data/test ark:feats.ark")
@options.table("--transforms", "Apply each speaker's transform last, as a SAT model expects.")
@options.table("--profiles", "Remove each speaker's profile's channel, and apply its transform.")
@options.switch("--denoise", "Remove as much noise and reverberation as the speech calls for.")
@options.folder("--lang", "For --denoise: a lang, graph or lexicon; by default <exp-dir>/graph.")
@options.switch("--cepstra", "Stop before CMVN, and so write what feats.scp holds.")
@options.job
@options.mfcc_config
@options.switch("--own-cmvn", "Compute the statistics of a speaker that cmvn.scp lacks.")
def prepare_feats(
    transforms: str,
    profiles: str,
    denoise: bool,
    lang: str,
    cepstra: bool,
    job: tuple[int, int],
    mfcc_config: str,
    own_cmvn: bool,
    exp_dir: str,
    data_dir: str,
    feats_wspec: str,
) -> None:
    """Make the features that an experiment's model expects.

    These are CMVN, then splicing and final.mat if the experiment has one, else deltas. A folder
    with no feats.scp gets MFCCs from its wav.scp.
    """
    if transforms and profiles:
        raise InputError("give --transforms or --profiles, and not both")
    if transforms and (denoise or cepstra):
        raise InputError("--transforms go with neither --denoise nor --cepstra")
    if profiles and denoise:
        raise InputError("a profile has its own channel: give --profiles or --denoise, not both")
    exp_dir = experiment_folder(exp_dir)
    pipeline = Pipeline.load(exp_dir)
    data = DataDir.read(data_dir, with_text=False).job(*job)
    front_end = find_front_end(exp_dir, mfcc_config, pipeline) if data.recordings else None
    tally = Tally("utterances", data.source)
    features = RawFeatures(data, pipeline, front_end, tally.skip)
    system = _with_silence(exp_dir, lang, mfcc_config) if denoise else None

    @lru_cache(maxsize=1)
    def cleaned(name: str, channel: Channel | None) -> SpeakerFeatures:
        if system:
            return denoised(system, features(name), chooses=True)
        mfcc = (front_end or find_front_end(exp_dir, mfcc_config, pipeline)).mfcc
        assert mfcc is not None and channel is not None
        return features(name).cleaned(Cleaner(mfcc), channel)

    with ExitStack() as stack, np.errstate(all="ignore"):
        write = stack.enter_context(write_table(feats_wspec, encode_array))
        matrices = optional_table(stack, transforms, read_matrix, once=False)
        adapted = optional_table(stack, profiles, read_profile, once=False)
        for name, run in groupby(progress(data.order, "utterances"), data.utt2spk.__getitem__):
            profile, keys = adapted(name), list(run)
            matrix = profile.transform if profile else matrices(name)
            channel = profile.channel if profile else None
            is_cleaned, needs_cmvn = denoise or cleans(channel), pipeline.norm_means and not cepstra
            has_cmvn = own_cmvn or front_end or is_cleaned or name in data.cmvn or not needs_cmvn
            if not has_cmvn or (transforms and matrix is None):
                for key in keys:
                    tally.skip(
                        key,
                        f"no {'transform' if has_cmvn else 'CMVN statistics'} for speaker {name}",
                    )
                continue
            own = cleaned(name, channel).part(name, keys) if is_cleaned else features(name, keys)
            for key, raw in own.raw.items():
                with located(f"{data.source}: key {key}"):
                    result = raw if cepstra else pipeline(raw, own.cmvn)
                    result = result if cepstra or matrix is None else transform(result, matrix)
                if reason := defect(result):
                    tally.skip(key, reason)
                else:
                    write(key, result)
                    tally.done += 1
        tally.check()
    tally.summarise()
