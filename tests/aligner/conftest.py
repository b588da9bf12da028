from pathlib import Path

import pytest
import soundfile

from speakadapt.kaldi.datadir import DataDir


def _sentences(voice):
    Path("corpus/v02").mkdir(parents=True)
    text = DataDir.read("data/test").text
    return [(text[k], *soundfile.read(f"data/wav/{k}.wav")) for k in text if k.startswith(voice)]


@pytest.fixture
def said(demo):
    """Each of the hardest voice's sentences, with its samples and their rate."""
    return _sentences("v02")


@pytest.fixture
def said_clearly(demo):
    """The same of a voice that the demo's small model can align from a few seconds."""
    return _sentences("v07")
