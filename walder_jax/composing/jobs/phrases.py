"""The outlines of some eight-bar phrases from the training pieces, on which new sections are modelled.

`phrases.tsv` has a line for each: the style, the metre, the bars back that each bar repeats, its phrase ends, and then
four fields for each part of the style's ensemble. A field has a digit in base 36 for each bar, or "." if it is unknown.
It holds no pitches and no rhythms. `python -m benchmarks.phrase_table` writes it.
"""

import functools
from importlib import resources
from typing import NamedTuple

import numpy as np

from data_pipeline.encoding.parts.notes import UNKNOWN
from data_pipeline.encoding.parts.outline import Outline, blank_outline
from data_pipeline.music.timing import Bar

TABLE = "phrases.tsv"
BARS = 8
_PART_FIELDS = ("onsets", "chord_size", "likeness", "holds_figure")


class TablePhrase(NamedTuple):
    """One line of the table. The times of its outline count bars."""

    style: str
    metre: tuple[int, int]
    outline: Outline

    def line(self, parts: int) -> str:
        """Returns it as a line of the table."""
        by_part = [getattr(self.outline, name)[:, part] for part in range(parts) for name in _PART_FIELDS]
        fields = ["".join(_digit(n) for n in field) for field in (self.outline.lag, self.outline.phrase, *by_part)]
        return "\t".join([self.style, "{}/{}".format(*self.metre), *fields])


def phrases_for(style: str, bar: Bar) -> list[Outline]:
    """Returns the style's phrases in the metre that is nearest to a bar's, with onsets at their pace for each beat."""

    def distance(metre: tuple[int, int]) -> tuple[bool, ...]:
        other = bar._replace(metre=metre)
        return other.beat % 9 != bar.beat % 9, _beats(other) % 3 != _beats(bar) % 3, metre != bar.metre

    own = [phrase for phrase in _table() if phrase.style == style]
    nearest = min(distance(phrase.metre) for phrase in own)
    outlines = []
    for _, metre, outline in (phrase for phrase in own if distance(phrase.metre) == nearest):
        scaled = np.maximum(np.rint(outline.onsets * (_beats(bar) / _beats(bar._replace(metre=metre)))), 1)
        outlines.append(outline._replace(onsets=np.where(outline.onsets > 0, scaled.clip(1, 64), outline.onsets)))
    return outlines


@functools.cache
def _table() -> list[TablePhrase]:
    phrases = []
    for line in resources.files(__package__).joinpath(TABLE).read_text("utf-8").splitlines():
        style, metre, *fields = line.split("\t")
        lag, phrase, *by_part = ([UNKNOWN if digit == "." else int(digit, 36) for digit in field] for field in fields)
        outline = blank_outline(np.arange(BARS))
        outline.lag[:], outline.phrase[:], outline.onsets[:] = lag, phrase, 0
        for number, values in enumerate(by_part):
            getattr(outline, _PART_FIELDS[number % len(_PART_FIELDS)])[:, number // len(_PART_FIELDS)] = values
        top, bottom = map(int, metre.split("/"))
        phrases.append(TablePhrase(style, (top, bottom), outline))
    return phrases


def _beats(bar: Bar) -> int:
    return bar.full_length // bar.beat


def _digit(value: int) -> str:
    return "." if value == UNKNOWN else np.base_repr(min(value, 35), 36).lower()
