"""A data folder's recognised words in NIST's CTM format."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from ...kaldi.datadir import DataDir, read_files_and_channels, read_segments
from ...kaldi.errors import InputError
from ...kaldi.streams import open_output
from ...kaldi.tally import Notice
from ...kaldi.text import encode, read_lines
from ..frontend.data_features import DataFeatures
from ..frontend.front_end import FrontEnd
from ..frontend.timeline import Timeline
from ..lang.vocabulary import Vocabulary
from ..search.decoder import BestPath
from ..search.timing import USUAL_FRAME_SHIFT, WordTimer, ctm_line, in_recording, timed_words

CTM_FILES = ("segments", "reco2file_and_channel", "frame_shift")  # A data folder may have these.


def frame_shift_of(front_end: FrontEnd, data: DataDir) -> float:
    """In seconds. Kaldi's feature scripts note it in the data folder."""
    if data.recordings:
        return front_end.mfcc.frame_shift
    if not os.path.exists(path := f"{data.folder}/frame_shift"):
        return USUAL_FRAME_SHIFT
    with suppress(ValueError):
        if 0 < (shift := float(b" ".join(line for _, line in read_lines(path)))) < 1:
            return shift
    raise InputError(f"{path}: expected the frame shift in seconds, such as 0.01")


class Ctm:
    """Times are in the recording if there is a segments file, and else in the utterance."""

    def __init__(self, timer: WordTimer, vocabulary: Vocabulary, corpus: DataFeatures) -> None:
        self._timer, self._vocabulary, self._corpus, data = timer, vocabulary, corpus, corpus.data
        self._frame_shift = frame_shift_of(corpus.front_end, data)
        self._segments = {}
        if os.path.exists(path := f"{data.folder}/segments"):
            self._segments = read_segments(path)
            if lacking := data.utt2spk.keys() - self._segments.keys():
                raise InputError(f"{path} lacks {min(lacking)}; run Kaldi's utils/fix_data_dir.sh")
        recordings = (self._segments.get(key, (key,))[0] for key in data.utt2spk)
        self._files = read_files_and_channels(data.folder, recordings)

    def lines(self, key: str, path: BestPath) -> str:
        recording, offset, _, named = self._segments.get(key, (key, 0.0, -1.0, -1))
        timeline, number = Timeline.uncut(offset), max(named, 0)
        if (read := self._corpus.recording(key)) and read.timelines:
            timeline, number = read.timelines[0], read.audio_channel
        name, audio_channel = self._files.get(recording, (recording, str(number + 1)))
        words = timed_words(self._timer, self._vocabulary, path, self._frame_shift)
        return "".join(ctm_line(in_recording(w, timeline), name, audio_channel) for w in words)

    @contextmanager
    def writer(self, wxfilename: str) -> Iterator[Callable[[str, BestPath], None]]:
        with open_output(wxfilename) as file:

            def write(key: str, path: BestPath) -> None:
                try:
                    lines = self.lines(key, path)
                except InputError as error:  # The words themselves are still good.
                    Notice.Untimed.give(key, str(error))
                else:
                    file.write(encode(lines))

            yield write
