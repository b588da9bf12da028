"""Laying out a corpus for speakadapt align, and reading what it writes."""

import csv
from pathlib import Path

import soundfile
from praatio import textgrid

ALIGN = "speakadapt align {} corpus data/lexicon.txt exp/mono out"


def put(name, text, samples, rate, suffix="lab"):
    Path(f"corpus/{name}").parent.mkdir(parents=True, exist_ok=True)
    soundfile.write(f"corpus/{name}.wav", samples, rate)
    Path(f"corpus/{name}.{suffix}").write_text(text)


def tier(name, tier="words"):
    return textgrid.openTextgrid(f"out/{name}.TextGrid", False).getTier(tier).entries


def labels(name, kind="words"):
    return [entry.label for entry in tier(name, kind)]


def remarks():
    return [line.split("\t") for line in Path("out/doubtful.txt").read_text().splitlines()]


def scores():
    with open("out/scores.csv", newline="") as file:
        return list(csv.DictReader(file))
