"""prepare-feats."""

from ...asr.tools import features
from .. import options
from ..command import tool

prepare_feats = tool(
    "<exp-dir> <data-dir> <feats-wspec>",
    "prepare-feats exp/mono data/test ark:feats.ark",
    options.table("--transforms", "Apply each speaker's transform last, as a SAT model expects."),
    options.table("--profiles", "Apply the denoising and the transform of each speaker's profile."),
    options.switch("--denoise", "Remove as much noise and reverberation as the speech calls for."),
    options.folder(
        "--lang", "For --denoise: a lang, graph or lexicon; by default <exp-dir>/graph."
    ),
    options.switch("--cepstra", "Stop before CMVN, and so write what feats.scp holds."),
    options.job,
    options.table("--spk2utt", "Only these utterances, with the profiles of these speakers."),
    options.mfcc_config,
    options.audio,
    options.switch("--own-cmvn", "Compute the statistics of a speaker that cmvn.scp lacks."),
)(features.prepare_feats)
