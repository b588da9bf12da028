"""prepare-feats."""

import os
from contextlib import ExitStack
from functools import lru_cache
from itertools import groupby

import numpy as np

from ...adaptation.formats.denoising import Denoising, is_active
from ...adaptation.formats.profile import read_profile
from ...adaptation.gmm.accumulate import defect
from ...adaptation.gmm.transforms import transform
from ...adaptation.tables import optional_table
from ...kaldi.datadir import DataDir
from ...kaldi.errors import InputError, located
from ...kaldi.matrix import encode_array, read_matrix
from ...kaldi.tables import write_table
from ...kaldi.tally import Tally, progress
from ..frontend.data_features import DataFeatures, SpeakerFeatures
from ..frontend.front_end import FrontEnd
from ..system.published import experiment_folder
from ..system.system import System, SystemFiles


def _with_silence(exp_dir: str, lang: str, mfcc_config: str) -> System:
    """Choosing the denoising needs to know which of the model's phones are silence."""
    lang = lang or f"{exp_dir}/graph"
    if not os.path.exists(lang):
        raise InputError(f"--denoise needs the silence phones, and there is no {lang}: give --lang")
    return System(SystemFiles(exp_dir, lang=lang, mfcc_config=mfcc_config))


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
        raise InputError("a profile has its own denoising: give --profiles or --denoise, not both")
    system = _with_silence(exp_dir, lang, mfcc_config) if denoise else None
    front_end = system.front_end if system else FrontEnd(experiment_folder(exp_dir), mfcc_config)
    data, pipeline = DataDir.read(data_dir, with_text=False).job(*job), front_end.pipeline
    tally = Tally("utterances", data.source)
    features = DataFeatures(front_end, data, tally.skip)

    @lru_cache(maxsize=1)
    def cleaned(name: str, denoising: Denoising | None) -> SpeakerFeatures:
        if system:
            return system.denoised(features(name), chooses=True)
        assert denoising is not None
        return features(name).cleaned(front_end.cleaner, denoising)

    with ExitStack() as stack, np.errstate(all="ignore"):
        write = stack.enter_context(write_table(feats_wspec, encode_array))
        matrices = optional_table(stack, transforms, read_matrix, once=False)
        adapted = optional_table(stack, profiles, read_profile, once=False)
        for name, run in groupby(progress(data.order, "utterances"), data.utt2spk.__getitem__):
            profile, keys = adapted(name), list(run)
            matrix = profile.transform if profile else matrices(name)
            denoising = profile.denoising if profile else None
            is_cleaned, needs_cmvn = (
                denoise or is_active(denoising),
                pipeline.norm_means and not cepstra,
            )
            has_cmvn = (
                own_cmvn or data.recordings or is_cleaned or name in data.cmvn or not needs_cmvn
            )
            if not has_cmvn or (transforms and matrix is None):
                for key in keys:
                    tally.skip(
                        key,
                        f"no {'transform' if has_cmvn else 'CMVN statistics'} for speaker {name}",
                    )
                continue
            speaker = (
                cleaned(name, denoising).part(name, keys) if is_cleaned else features(name, keys)
            )
            for key, raw in speaker.raw.items():
                with located(f"{data.source}: key {key}"):
                    result = raw if cepstra else pipeline(raw, speaker.cmvn)
                    result = result if cepstra or matrix is None else transform(result, matrix)
                if reason := defect(result):
                    tally.skip(key, reason)
                else:
                    write(key, result)
                    tally.done += 1
        tally.check()
    tally.summarise()
