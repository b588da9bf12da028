"""prepare-feats."""

import os
from contextlib import ExitStack
from functools import lru_cache
from itertools import groupby

import numpy as np

from ...adaptation.adapter import Adapter
from ...adaptation.gmm.accumulate import defect
from ...adaptation.gmm.denoising import Denoising, is_active
from ...adaptation.tables import open_profiles, optional_table
from ...kaldi.datadir import DataDir
from ...kaldi.errors import InputError, located
from ...kaldi.matrix import encode_array, read_matrix
from ...kaldi.sequences import read_tokens
from ...kaldi.tables import read_table, write_table
from ...kaldi.tally import Tally, job_progress
from ...kaldi.transforms import transform
from ..frontend.data_features import DataFeatures, SpeakerFeatures
from ..frontend.front_end import FrontEnd
from ..frontend.recordings import Cut
from ..system.published import experiment_folder
from ..system.system import System, SystemFiles


def _system_for_denoising(exp_dir: str, lang: str, mfcc_config: str) -> System:
    """Choosing the denoising needs to know which of the model's phones are silence."""
    lang = lang or f"{exp_dir}/graph"
    if not os.path.exists(lang):
        raise InputError(f"--denoise needs the silence phones, and there is no {lang}: give --lang")
    return System(SystemFiles(exp_dir, lang=lang, mfcc_config=mfcc_config))


def _owners(data: DataDir, spk2utt: str) -> dict[str, str]:
    """The utterances to write, in order, each with the key of its profile or transform."""
    if not spk2utt:
        return {key: data.utt2spk[key] for key in data.order}
    owners = {key: name for name, keys in read_table(spk2utt, read_tokens) for key in keys}
    if unknown := owners.keys() - data.utt2spk.keys():
        raise InputError(f"{spk2utt}: {min(unknown)} is not in {data.source}")
    return owners


def prepare_feats(
    transforms: str,
    profiles: str,
    denoise: bool,
    lang: str,
    cepstra: bool,
    job: tuple[int, int],
    spk2utt: str,
    mfcc_config: str,
    detect_speech: bool,
    audio_channel: int,
    own_cmvn: bool,
    exp_dir: str,
    data_dir: str,
    feats_wspec: str,
) -> None:
    """Make the features that an experiment's model expects.

    These are CMVN, then splicing and final.mat if the experiment has one, else deltas. A folder
    with no feats.scp gets MFCCs from its wav.scp, without what is no speech.
    """
    if transforms and profiles:
        raise InputError("give --transforms or --profiles, and not both")
    if transforms and (denoise or cepstra):
        raise InputError("--transforms go with neither --denoise nor --cepstra")
    if profiles and denoise:
        raise InputError("a profile has its own denoising: give --profiles or --denoise, not both")
    system = _system_for_denoising(exp_dir, lang, mfcc_config) if denoise else None
    front_end = system.front_end if system else FrontEnd(experiment_folder(exp_dir), mfcc_config)
    data, pipeline = DataDir.read(data_dir, with_text=False).job(*job), front_end.pipeline
    tally, owners = Tally("utterances", data.source), _owners(data, spk2utt)
    features = DataFeatures(front_end, data, tally.skip, Cut.of(detect_speech), audio_channel)
    if denoise and not features.can_denoise:
        raise InputError(f"--denoise needs MFCCs, and {data.source} is not known to hold them")
    if profiles and not front_end.model:
        raise InputError(f"no such file: {exp_dir}/final.mdl, which the profiles must be for")
    adapter = Adapter(front_end.model, "", profiles) if front_end.model else None

    @lru_cache(maxsize=1)
    def whole(name: str, denoising: Denoising | None) -> SpeakerFeatures:
        """All of a speaker's utterances, which give their cepstral means."""
        speaker = features(name)
        features.report_cuts(name)
        if system:
            return system.denoised(speaker, chooses=True)
        if denoising and is_active(denoising):
            return speaker.denoised(front_end.suppressor, denoising)
        return speaker

    with ExitStack() as stack, np.errstate(all="ignore"):
        write = stack.enter_context(write_table(feats_wspec, encode_array))
        matrices = optional_table(stack, transforms, read_matrix, once=False)
        adapted = stack.enter_context(open_profiles(profiles, once=False))
        runs = groupby(
            job_progress(owners, "utterances"), lambda key: (owners[key], data.utt2spk[key])
        )
        for (owner, name), run in runs:
            profile, keys = adapted.find(owner)[1], list(run)
            if profile and adapter:
                with located(f"{profiles}: key {owner}"):
                    adapter.base(profile.fingerprint, "the profile was")
            matrix = profile.transform if profile else matrices(owner)
            denoising = profile.denoising if profile else None
            needs_whole = denoise or is_active(denoising) or bool(data.recordings)
            has_cmvn = needs_whole or own_cmvn or name in data.cmvn
            if transforms and matrix is None:
                lacking = f"no transform for speaker {owner}"
            elif pipeline.norm_means and not (cepstra or has_cmvn):
                lacking = f"no CMVN statistics for speaker {name}"
            else:
                lacking = ""
            if lacking:
                for key in keys:
                    tally.skip(key, lacking)
                continue
            speaker = (
                whole(name, denoising).part(name, keys) if needs_whole else features(name, keys)
            )
            apply = pipeline.with_cmvn(speaker.cmvn)
            for key, raw in speaker.raw.items():
                with located(f"{data.source}: key {key}"):
                    result = raw if cepstra else apply(raw)
                    result = result if cepstra or matrix is None else transform(result, matrix)
                if reason := defect(result):
                    tally.skip(key, reason)
                else:
                    write(key, result)
                    tally.done += 1
        tally.check()
    tally.summarise()
