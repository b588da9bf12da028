"""The flags of `mfa align`, as options of speakadapt align.

Those that differ only in an underscore, such as --retry_beam, need no entry here.
"""

from ...kaldi.errors import InputError
from ...kaldi.text import parse_boolean

_FORMATS = {
    "long_textgrid": "textgrid",
    "short_textgrid": "short-textgrid",
    "json": "mfa-json",
    "csv": "mfa-csv",
}
_RENAMED = {
    "-j": "--num-threads",
    "--num-jobs": "--num-threads",
    "-s": "--speaker-characters",
    "-t": "--temporary-directory",
    "-a": "--audio-directory",
}
# These steer MFA's database, processes and clean-up, or ask for what is always done here.
_WITHOUT_EFFECT = {
    *("-d", "-nd", "-nv", "-nq", "--use-mp", "--textgrid-cleanup", "--cleanup-textgrids"),
    *("--debug", "--final-clean", "--use-postgres", "--use-threading"),
    *("--no-debug", "--no-final-clean", "--no-use-postgres", "--no-use-threading"),
    *("--no-verbose", "--no-quiet", "--no-tokenization"),
}
_SWITCHES = {
    "-h": "--help",
    "-v": "--verbose=1",
    "-q": "--quiet",
    "--fine-tune": "--refine=true",
    "--no-clean": "--clean=false",
    "--no-overwrite": "--overwrite=false",
    "--no-use-mp": "--num-threads=1",
    "--single-speaker": "--method=unadapted",  # In MFA it turns speaker adaptation off.
}
_NEAREST = {
    ("-c", "--config-path", "-p", "--profile"): "--config, a file with one option on each line",
    ("--g2p-model-path", "--use-g2p"): "--pronounce=VOICE",
    ("--reference-directory", "--custom-mapping-path"): "speakadapt compare-alignments",
    ("--ignore-oovs",): "unknown_words.txt, which lists the words that the lexicon lacks",
    ("--fine-tune-boundary-tolerance",): "--refine, which is the default",
    ("--no-textgrid-cleanup", "--no-cleanup-textgrids"): "--format=json, which has every detail",
    ("--acoustic-scale", "--transition-scale", "--self-loop-scale"): (
        "--scale-opts of recipes/steps/align_adapted.sh"
    ),
}


def translate(words: list[str]) -> list[str]:
    """If the first of the words is one of MFA's flags, it becomes ours."""
    if not words or not words[0].startswith("-"):
        return words
    (flag, equals, value), rest = words[0].partition("="), words[1:]
    if flag[:2] in _RENAMED and flag[2:].isdecimal():  # As in -j4.
        flag, equals, value = flag[:2], "=", flag[2:]
    flag = flag.replace("_", "-")
    for flags, nearest in _NEAREST.items():
        if flag in flags:
            raise InputError(f"MFA's {words[0]} has no equivalent; the nearest is {nearest}")
    if flag in _WITHOUT_EFFECT:
        return translate(rest)
    if flag == "--verbose" and not (equals or "".join(rest[:1]).isdecimal()):
        flag = "-v"
    if flag in _SWITCHES:
        return [_SWITCHES[flag], *rest]
    if flag not in (*_RENAMED, "--output-format", "--uses-speaker-adaptation"):
        return words
    if not (equals or rest):
        raise InputError(f"{words[0]} needs a value")
    value, rest = (value, rest) if equals else (rest[0], rest[1:])
    if flag == "--output-format":
        return [f"--format={_FORMATS.get(value, value)}", *rest]
    if flag == "--uses-speaker-adaptation":
        return translate(rest) if parse_boolean(value) else ["--method=unadapted", *rest]
    return [f"{_RENAMED[flag]}={value}", *rest]
