"""NIST's CTM format."""

from ..search.timing import Word


def ctm_line(word: Word, recording: str, channel: str = "1") -> str:
    times = f"{word.start:.2f} {word.duration:.2f}"
    return f"{recording} {channel} {times} {'_'.join(word.word.split())} {word.confidence:.2f}\n"
