"""A tiny generated corpus and its system, laid out as the demo's is."""

import numpy as np

from speakadapt.kaldi.datadir import group, write_lines
from tests.support import STEPS, save, sh

LEXICON = {"ab": "a b", "ba": "b a", "cat": "c a d", "do": "d e", "eb": "e b c", "ice": "c e"}
MODEL = "exp/mono/final.mdl"
FRAMES = "--ali --spk2utt=ark:data/test/spk2utt --silence-phones=1"
DIM = 4


def write_part(folder, speakers, centres, random, channel=lambda x: x, count=10):
    features, text, utt2spk, cmvn = {}, {}, {}, {}
    for speaker in speakers:
        warp = np.eye(DIM) + 0.25 * random.standard_normal((DIM, DIM))
        for number in range(count):
            key, words = f"{speaker}-{number}", random.choice(list(LEXICON), 5)
            phones = ["SIL", *" ".join(LEXICON[word] for word in words).split(), "SIL"]
            states = np.vstack([centres[phone] for phone in phones])
            clean = np.repeat(states, random.integers(2, 5, len(states)), axis=0)
            features[key] = channel((clean + random.normal(0, 1.1, clean.shape)) @ warp).astype(
                "f4"
            )
            text[key], utt2spk[key] = " ".join(words), speaker
        own = np.vstack([features[key] for key in group(utt2spk)[speaker]]).astype(float)
        cmvn[speaker] = np.array([[*own.sum(0), len(own)], [*(own**2).sum(0), 0]])
    write_lines(f"{folder}/text", text)
    write_lines(f"{folder}/utt2spk", utt2spk)
    write_lines(f"{folder}/spk2utt", {s: " ".join(keys) for s, keys in group(utt2spk).items()})
    for name, table in (("feats", features), ("cmvn", cmvn)):
        save(f"{folder}/{name}.ark,{folder}/{name}.scp", table, options=",scp")


def phone_centres(random):
    return {phone: random.standard_normal((3, DIM)) for phone in ["SIL", *"abcde"]}


def build(folder):
    random = np.random.default_rng(0)
    centres = phone_centres(random)
    write_part(folder / "data/train", [f"s{n:02}" for n in range(16)], centres, random)
    write_part(folder / "data/test", ["ann", "bob", "cy"], centres, random)
    write_lines(f"{folder}/data/lexicon.txt", LEXICON)
    sh(
        f"""
        speakadapt make-lang data/lexicon.txt data/lang
        speakadapt train-mono --gaussians=60 data/lexicon.txt \
            'ark:prepare-feats . data/train ark:- |' ark:data/train/text exp/mono
        "{STEPS}/build_dict.sh" --nj 1 data/train data/lang exp/mono exp/mono_dict
        cp exp/mono_dict/dict dict
        cp exp/mono_dict/stats.1.ark train.ark
        prepare-feats exp/mono data/test ark:feats.ark
        align-adapted --word-symbol-table=data/lang/words.txt exp/mono/tree {MODEL} \
            data/lang/L.fst ark:feats.ark ark:data/test/text ark:ali.ark
        acc-stats {FRAMES} --second-order {MODEL} ark:feats.ark ark:ali.ark ark:stats.ark
        adapt-auto --dict=dict {MODEL} ark:stats.ark ark:profiles.ark
        decode-adapted --word-symbol-table=data/lang/words.txt {MODEL} exp/mono/graph/HCLG.fst \
            ark:feats.ark ark,t:hyp.txt ark:hyp.ali
        """,
        cwd=folder,
    )
