from pathlib import Path

import pytest
import soundfile

from speakadapt.kaldi.datadir import DataDir


@pytest.fixture
def said(demo):
    """Each of one voice's sentences, with its samples and their rate."""
    Path("corpus/v02").mkdir(parents=True)
    text = DataDir.read("data/test").text
    return [(text[k], *soundfile.read(f"data/wav/{k}.wav")) for k in text if k.startswith("v02")]
