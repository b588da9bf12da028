"""prepare-feats."""

from contextlib import ExitStack
from itertools import groupby

import numpy as np

from ...acoustic.transforms import transform
from ...experiment.features import RawFeatures
from ...experiment.published import experiment_folder
from ...experiment.tables import optional_table
from ...formats.profile import read_profile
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


@tool("<exp-dir> <data-dir> <feats-wspec>", "prepare-feats exp/mono data/test ark:feats.ark")
@options.table("--transforms", "Apply each speaker's transform last, as a SAT model expects.")
@options.table("--profiles", "Apply the transform of each speaker's profile, if it has one.")
@options.job
@options.mfcc_config
@options.switch("--own-cmvn", "Compute the statistics of a speaker that cmvn.scp lacks.")
def prepare_feats(
    transforms: str,
    profiles: str,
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
    exp_dir = experiment_folder(exp_dir)
    pipeline = Pipeline.load(exp_dir)
    data = DataDir.read(data_dir, with_text=False).job(*job)
    front_end = find_front_end(exp_dir, mfcc_config, pipeline) if data.recordings else None
    tally = Tally("utterances", data.source)
    features = RawFeatures(data, pipeline, front_end, tally.skip)
    with ExitStack() as stack, np.errstate(all="ignore"):
        write = stack.enter_context(write_table(feats_wspec, encode_array))
        matrices = optional_table(stack, transforms, read_matrix, once=False)
        adapted = optional_table(stack, profiles, read_profile, once=False)
        for name, run in groupby(progress(data.order, "utterances"), data.utt2spk.__getitem__):
            profile, keys = adapted(name), list(run)
            matrix = profile.transform if profile else matrices(name)
            has_cmvn = own_cmvn or front_end or name in data.cmvn or not pipeline.norm_means
            if not has_cmvn or (transforms and matrix is None):
                for key in keys:
                    tally.skip(
                        key,
                        f"no {'transform' if has_cmvn else 'CMVN statistics'} for speaker {name}",
                    )
                continue
            own = features(name, keys)
            for key, raw in own.raw.items():
                with located(f"{data.source}: key {key}"):
                    result = pipeline(raw, own.cmvn)
                    result = result if matrix is None else transform(result, matrix)
                if reason := defect(result):
                    tally.skip(key, reason)
                else:
                    write(key, result)
                    tally.done += 1
        tally.check()
    tally.summarise()
