"""Whether enrolment on a few isolated words does harm, over many random choices of those words.

Usage: python -m benchmarks.isolated_words <exp-dir> <data-dir> <dictionary> <method>...

It runs in an egs folder. Each speaker enrols on some utterances, and is tested on all the others.
"""

import sys

import numpy as np

from speakadapt.adaptation.formats.adapted import AdaptedModel
from speakadapt.adaptation.gmm.accumulate import LabelledUtterance
from speakadapt.asr.frontend.data_features import DataFeatures
from speakadapt.asr.search.decoder import BEAM
from speakadapt.asr.system.system import System, SystemFiles
from speakadapt.kaldi.arrays import Array
from speakadapt.kaldi.datadir import DataDir
from speakadapt.multipass.recognition.enrolment import matching_speech
from speakadapt.multipass.recognition.passes import Recogniser
from speakadapt.multipass.recognition.speaker import SpeakerState
from speakadapt.multipass.settings import Settings

AMOUNTS, DRAWS = (1, 2, 4), 8


def main(exp: str, folder: str, dictionary: str, *methods: str) -> None:
    system = System(SystemFiles(exp, f"{exp}/graph", "data/lang", dictionary))
    corpus, random = (
        DataFeatures(system.front_end, DataDir.read(folder), print),
        np.random.default_rng(0),
    )
    text, plain = corpus.data.text, AdaptedModel.of(system, None)

    def words_of(adapted: AdaptedModel, features: Array) -> str:
        path = system.search(adapted.model, adapted.transformed(features), BEAM)
        return " ".join(system.vocabulary.spell(path.words)) if path else ""

    # By speaker: errors before, errors after, new errors, and those that give an enrolled word.
    counts = {(method, amount): list[Array]() for method in methods for amount in AMOUNTS}
    for name in corpus.speakers:
        features = corpus(name).features(system.pipeline)
        is_wrong = {key: words_of(plain, x) != text[key] for key, x in features.items()}
        for rows in counts.values():
            rows.append(np.zeros(4, int))
        for amount in AMOUNTS * DRAWS:
            chosen = random.choice(list(features), amount, replace=False)
            state = SpeakerState(Recogniser.of(system, Settings()))
            said = [(key, features[key], features[key], text[key]) for key in chosen]
            speech = [
                LabelledUtterance(e.raw, e.labels) for e in matching_speech(state, said, print)
            ]
            rest = {key: x for key, x in features.items() if key not in chosen}
            for method in methods if speech else ():
                adapted = Settings(method).learner(system).enrol(speech, plain, is_session=True)
                for key, x in rest.items():
                    is_new = (found := words_of(adapted, x)) != text[key] and not is_wrong[key]
                    is_drawn = is_new and found in map(text.get, chosen)
                    counts[method, amount][-1] += [
                        is_wrong[key],
                        found != text[key],
                        is_new,
                        is_drawn,
                    ]
    for (method, amount), rows in counts.items():
        before, after, new, drawn = np.sum(rows, axis=0)
        error = np.std([row[1] - row[0] for row in rows], ddof=1) * len(rows) ** 0.5
        print(
            f"{method}, {amount}: {before} errors to {after} ± {error:.0f}; "
            f"{drawn} of {new} new ones are enrolled words"
        )


if __name__ == "__main__":
    if len(sys.argv) < 5:
        sys.exit(__doc__)
    main(*sys.argv[1:])
