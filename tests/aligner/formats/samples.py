"""Small transcripts in each form that has a parser of ours."""

import struct


def grid(*tiers, end=10):
    """A short TextGrid. Each tier is a name and its intervals, or its points of two fields."""
    lines = ['File type = "ooTextFile"', 'Object class = "TextGrid"', "", 0, end, "<exists>"]
    lines.append(len(tiers))
    for name, entries in tiers:
        kind = "TextTier" if entries and len(entries[0]) == 2 else "IntervalTier"
        lines += [f'"{kind}"', f'"{name}"', 0, end, len(entries)]
        for *times, label in entries:
            lines += [*times, '"{}"'.format(label.replace('"', '""'))]
    return "".join(f"{line}\n" for line in lines)


_SPAN = struct.pack(">dd", 0, 2)
ROLLING = (
    "WEBVTT\nKind: captions\n\n"
    "00:00.400 --> 00:04.190 align:start\n \nno<00:00:00.760><c> way</c>\n\n"
    "00:04.190 --> 00:04.200 align:start\nno way\n \n\n"
    "00:04.200 --> 00:08.990 align:start\nno way\nno<00:00:04.800><c> way</c>\n\n"
    "00:08.990 --> 00:09.000 align:start\nno way\n \n\n"
    "00:09.000 --> 00:12.000 align:start\nno way\noh<00:00:09.800><c> yes</c>\n"
)
TRANSCRIPTS = {
    "short.TextGrid": grid(
        ("Ann - words", [(0, 1, "a"), (1, 2, "<untranscribed>"), (8, 9, "b")]),
        ("Bob - words", [(3, 4, "c")]),
        ("marks", [(1, "d")]),
    ).encode(),
    "chronological.TextGrid": (
        b'"Praat chronological TextGrid text file"\n0 2 ! Time.\n1\n"IntervalTier" "A" 0 2\n'
        b'1 0 2\n"a b"'
    ),
    "binary.TextGrid": b"ooBinaryFile\x08TextGrid%b\1\0\0\0\1\x0cIntervalTier\0\1A%b\0\0\0\1%b%b"
    % (_SPAN, _SPAN, _SPAN, b"\xff\xff\0\2\0\xe9\xd8\x3d\xde\0"),
    "rolling.vtt": ROLLING.encode(),
    "cues.srt": b"1\n00:00:01,000 --> 00:00:02,000\n<i>a</i>\n\n2\n0:03,5 --> 0:04\nb &amp; c\n",
    "fave.txt": b"AB\tAnn Bell\t0.3\t3.9\ta b\nCD\tCy\t0:04.2\t8\tc\n",
}
