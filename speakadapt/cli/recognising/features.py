"""prepare-feats."""

import os
from contextlib import ExitStack

import numpy as np

from ...acoustic.features import Pipeline, defect, transform
from ...kaldi.errors import InputError, located
from ...kaldi.matrix import encode_array, read_matrix
from ...kaldi.reader import Array
from ...kaldi.sequences import read_token
from ...kaldi.tables import read_table, write_table
from .. import options
from ..command import Tally, progress, tool
from ..inputs import optional_table


@tool("<exp-dir> <data-dir> <feats-wspec>", "prepare-feats exp/mono data/test ark:feats.ark")
@options.table("--transforms", "Apply each speaker's transform last, as a SAT model expects.")
def prepare_feats(transforms: str, exp_dir: str, data_dir: str, feats_wspec: str) -> None:
    """Make the features that an experiment's model expects.

    These are CMVN, then splicing and final.mat if the experiment has one, else deltas.
    """
    pipeline = Pipeline.load(exp_dir)
    script, cmvn_script = (os.path.join(data_dir, name) for name in ("feats.scp", "cmvn.scp"))
    utt2spk = dict(read_table(f"ark:{os.path.join(data_dir, 'utt2spk')}", read_token))
    tally = Tally("utterances", script)
    with ExitStack() as stack, np.errstate(all="ignore"):
        write = stack.enter_context(write_table(feats_wspec, encode_array))
        sources = {
            "CMVN statistics": f"scp:{cmvn_script}" if pipeline.norm_means else "",
            "transform": transforms,
        }
        tables = [optional_table(stack, s, read_matrix, once=False) for s in sources.values()]
        held: tuple[str, list[Array | None]] = ("", [])
        for key, features in progress(read_table(f"scp:{script}", read_matrix), "utterances"):
            if key not in utt2spk:
                raise InputError(f"{data_dir}: utterance {key} is in feats.scp but not in utt2spk")
            if held[0] != utt2spk[key]:
                held = (utt2spk[key], [lookup(utt2spk[key]) for lookup in tables])
            pairs = zip(sources.items(), held[1], strict=True)
            lacking = [what for (what, source), found in pairs if source and found is None]
            reason = f"no {lacking[0]} for speaker {held[0]}" if lacking else defect(features)
            if not reason:
                cmvn, matrix = held[1]
                with located(f"{script}: key {key}"):
                    features = pipeline(features, cmvn)
                    features = features if matrix is None else transform(features, matrix)
            if reason := reason or defect(features):
                tally.skip(key, reason)
                continue
            write(key, features)
            tally.done += 1
        tally.check()
    tally.summarise()
