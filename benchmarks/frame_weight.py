"""The default's frame weight kappa, judged by the likelihood of speech that it did not learn from.

Usage: python -m benchmarks.frame_weight <exp-dir> <data-dir> <ali-dir> [<dictionary>]

It runs in an egs folder. Each speaker enrols on their first 1 or 10 utterances, and those after the
tenth are scored.
A cell is the gain in log-likelihood a frame. Use speakers that benchmarks.hold_out has held out.
"""

import sys
from dataclasses import replace
from statistics import fmean

from benchmarks.timing import row
from speakadapt import read_alignments
from speakadapt.adaptation.auto.method import Auto
from speakadapt.adaptation.auto.policy import POLICY
from speakadapt.adaptation.checks.alignments import LengthCheck
from speakadapt.adaptation.formats.adapted import AdaptedModel
from speakadapt.adaptation.gmm.accumulate import Frames, Silence, frames_of
from speakadapt.asr.frontend.data_features import DataFeatures
from speakadapt.asr.system.step_outputs import labelled_by
from speakadapt.asr.system.system import System, SystemFiles
from speakadapt.kaldi.datadir import DataDir
from speakadapt.multipass.learners.auto import AutoLearner

KAPPAS, AMOUNTS = (0.1, 0.2, 0.3, 0.5, 1.0), (1, 10)


def main(exp: str, data: str, ali: str, dictionary: str = "") -> None:
    system = System(SystemFiles(exp, lang="data/lang", dictionary=dictionary))
    corpus, start = (
        DataFeatures(system.front_end, DataDir.read(data), print),
        AdaptedModel.of(system, None),
    )
    alignments = dict(read_alignments(f"ark:gunzip -c {ali}/ali.*.gz |"))
    features = (corpus(name).features(system.pipeline) for name in corpus.speakers)
    speakers = [
        list(labelled_by(alignments, own, LengthCheck("the alignments"), print)) for own in features
    ]

    def gain(kappa: float, amount: int) -> float:
        learner = AutoLearner(system, system.pipeline, Auto(policy=replace(POLICY, kappa=kappa)))
        gains = []
        for speech in speakers:
            held_out = Frames.join(frames_of(system.model, speech[max(AMOUNTS) :], Silence()))
            adapted = learner.enrol(speech[:amount], start, is_session=False)
            gains.append(adapted.log_likelihood(held_out) - start.log_likelihood(held_out))
        return fmean(gains)

    row("kappa", *KAPPAS)
    for amount in AMOUNTS:
        row(f"{amount} utterances", *(f"{gain(kappa, amount):.2f}" for kappa in KAPPAS))


if __name__ == "__main__":
    if len(sys.argv) not in (4, 5):
        sys.exit(__doc__)
    main(*sys.argv[1:])
