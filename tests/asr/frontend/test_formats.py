"""Each row of the table in docs/recordings.md."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import soundfile
from scipy import signal

from speakadapt.asr.frontend.audio import Audio
from speakadapt.kaldi.errors import InputError
from tests.support import contents, sh

pytestmark = pytest.mark.skipif(not shutil.which("ffmpeg"), reason="needs ffmpeg to make the files")

RATE, SECONDS = 16000, 6
FFMPEG = "ffmpeg -v error"


@pytest.fixture(autouse=True)
def original(scratch):
    """It leaves in.wav, which is silent for its first second."""
    noise = signal.lfilter([1], [1, -0.9], np.random.default_rng(0).normal(size=RATE * SECONDS))
    time = np.arange(len(noise)) / RATE
    soundfile.write("in.wav", 0.03 * noise * (time > 1) * (1.1 + np.sin(5 * time)), RATE)


def onset(audio):
    return np.argmax(abs(audio.samples(0)) > 150) / audio.rate


@pytest.mark.parametrize(
    ("name", "command", "copies"),
    [
        *(
            (f"a.{end}", "{f} a." + end, 1)
            for end in ("mp3", "ogg", "opus", "aiff", "m4a", "webm", "mka", "aac", "wma")
        ),
        ("piped.mp3", "{f} -q:a 4 -f mp3 - >piped.mp3", 1),
        ("piped.flac", "{f} -f flac - | cat >piped.flac", 1),
        ("tagged.aac", "{f} -write_id3v2 1 -metadata title=x tagged.aac", 1),
        ("a.amr", "sox -V1 in.wav -r 8000 -t amr-nb a.amr", 1),
        *(
            (f"two.{end}", f"{{f}} a.{end}; cat a.{end} a.{end} >two.{end}", 2)
            for end in ("flac", "mp3", "ogg", "opus", "webm", "aac")
        ),
        ("both.aac", "{f} a.aac -ac 2 b.aac; cat a.aac b.aac >both.aac", 2),
        ("late.mka", "{f} -output_ts_offset 100 late.mka", 1),
        ("late.webm", "{f} -output_ts_offset 100 late.webm", 1),
        ("eight.m4a", "{f} -af 'pan=7.1|c0=c0|c1=c0|c2=c0|c4=c0|c5=c0|c6=c0|c7=c0' eight.m4a", 1),
    ],
)
def test_a_whole_file_is_read_whole(name, command, copies):
    if "sox" in command and "amr-nb" not in sh("sox --help 2>&1 || :").stdout:
        pytest.skip("needs a sox that writes AMR")
    sh(command.format(f=f"{FFMPEG} -i in.wav"))
    audio = Audio.of_file(name)
    assert audio.seconds == pytest.approx(copies * SECONDS, abs=0.16 * copies)
    assert onset(audio) == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize(
    "suffix",
    ["flac", "mp3", "aiff", "au", "m4a", "webm", "mka"],
)
def test_a_truncated_file_is_refused(suffix):
    sh(f"{FFMPEG} -i in.wav {'-movflags faststart' * (suffix == 'm4a')} a.{suffix}")
    data = contents(f"a.{suffix}")
    Path(f"cut.{suffix}").write_bytes(data[: len(data) * 2 // 3])
    with pytest.raises(InputError, match=f"^cut.{suffix}: .*truncated"):
        Audio.of_file(f"cut.{suffix}")


@pytest.mark.parametrize("suffix", ["wav", "w64", "caf", "ogg", "opus"])
def test_a_file_that_does_not_show_its_truncation_gives_the_audio_that_it_holds(suffix, caplog):
    sh(f"{FFMPEG} -i in.wav a.{suffix}")
    data = contents(f"a.{suffix}")
    Path(f"cut.{suffix}").write_bytes(data[: len(data) * 2 // 3])
    whole, cut = (Audio.of_file(f"{name}.{suffix}").samples(0) for name in ("a", "cut"))
    assert len(whole) / 3 < len(cut) < len(whole) and np.array_equal(cut, whole[: len(cut)])
    assert ("truncated" in caplog.text) == (suffix not in ("ogg", "opus"))


@pytest.mark.parametrize("suffix", ["wav", "aiff", "m4a"])
def test_joined_files_of_which_only_the_first_would_be_read_are_refused(suffix):
    sh(f"{FFMPEG} -i in.wav a.{suffix}; cat a.{suffix} a.{suffix} >two.{suffix}")
    with pytest.raises(InputError, match="joined with cat"):
        Audio.of_file(f"two.{suffix}")


def test_a_playlist_opens_nothing():
    Path("list.wav").write_text("ffconcat version 1.0\nfile in.wav\n")
    with pytest.raises(InputError, match="expected WAV or FLAC"):
        Audio.of_file("list.wav")


@pytest.mark.parametrize("suffix", ["mkv", "mp4"])
def test_a_stream_that_starts_late_keeps_the_containers_times(suffix):
    video = "-f lavfi -i color=size=16x16:rate=5:duration=8"
    sh(f"{FFMPEG} {video} -itsoffset 2 -i in.wav -c:v mpeg4 -c:a aac a.{suffix}")
    assert onset(Audio.of_file(f"a.{suffix}")) == pytest.approx(3, abs=0.1)
