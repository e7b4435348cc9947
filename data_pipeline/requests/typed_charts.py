"""A chart as players type it, such as "|: G | C D7 :| G", taken apart into the bars that are played."""

import dataclasses
import re
from collections.abc import Iterator

from data_pipeline.errors import WalderError
from data_pipeline.formats.score.repeats import bar_order
from data_pipeline.formats.score.signs import Signs
from data_pipeline.formats.score.unbarred import ending_numbers
from data_pipeline.music.chord_symbols import NO_CHORD, has_german_names, is_no_chord, parse_chord

_SAME_BAR = "%"
_SAME_CHORD = (_SAME_BAR, "/", ".", "-")
# "Verse 1:" or "[Chorus]". A chord in brackets is told from a label by what follows it.
_LABEL = re.compile(r"\s*(?:\w[\w -]{0,30}:(?!\S)|\[(?P<bracketed>\w[\w -]{0,30})\](?P<alone>\s*$)?)")
_TOKEN = re.compile(
    r"""(?P<barline>:?\[?\|+\]?(?::\|+)?:?|::)
    | \(?(?:[xX\u00d7]\ ?(?P<times>\d\d?)|(?P<times_first>\d\d?)[xX\u00d7])\)?
    | \[?(?P<ending>\d(?:[,-]\d){0,8})[.)]?
    | (?P<word>/(?![A-Ha-h])|(?:\([^()|]{0,40}\)|/(?=\w)|[^\s|:/])+|\S)""",
    re.VERBOSE,
)


@dataclasses.dataclass
class _TypedBar:
    words: list[str] = dataclasses.field(default_factory=list)
    signs: Signs = dataclasses.field(default_factory=Signs)


def parse_chart(chart: str) -> list[list[str]]:
    """Returns the chord symbols of each bar, with repeats and endings played.

    "%" alone repeats the bar before. An empty bar, or a sign such as "/", repeats the chord before.
    """
    typed = list(_typed_bars(chart)) or [_TypedBar()]
    german = has_german_names(word for bar in typed for word in bar.words)
    bars: list[list[str]] = []
    latest = NO_CHORD
    for number, bar in enumerate(typed, 1):
        if bars and bar.words == [_SAME_BAR]:
            bars.append(bars[-1])
            continue
        bars.append([])
        for word in bar.words or [_SAME_BAR]:
            if is_no_chord(word):
                latest = NO_CHORD
            elif chord := parse_chord(word, german):
                latest = chord.text
            elif word not in _SAME_CHORD:
                raise WalderError(
                    f'`chords`, bar {number}: "{word}" is no chord symbol. Write them as in G, F#m or D7/A.'
                )
            bars[-1].append(latest)
    return [bars[index] for index in bar_order([bar.signs for bar in typed])]


def _typed_bars(chart: str) -> Iterator[_TypedBar]:
    """Yields the bars as they are written. The end of a line ends a bar, and adds none beside a barline."""
    bar, before = _TypedBar(), _TypedBar()
    # A shell leaves \n as it is typed.
    for line in chart.replace("\\n", "\n").splitlines():
        follows_barline = False
        for token in _TOKEN.finditer(_without_label(line)):
            times = token["times"] or token["times_first"]
            if sign := token["barline"]:
                # Nothing beside the outside of a repeat sign is no bar.
                if bar.words or (follows_barline and not sign.endswith(":")):
                    yield bar
                    bar, before = _TypedBar(), bar
                if sign.startswith(":"):
                    before.signs.times = before.signs.times or 2
                bar.signs.forward |= sign.endswith(":")
                follows_barline = not sign.startswith(":")
            elif times:
                (bar if bar.words else before).signs.times = int(times)
            elif token["ending"] and not bar.words:
                bar.signs.ending = frozenset(ending_numbers(token["ending"]))
            else:
                bar.words.append(token[0])
        if bar.words:
            yield bar
            bar, before = _TypedBar(), bar


def _without_label(line: str) -> str:
    label = _LABEL.match(line)
    if not label:
        return line
    is_a_chord = label["bracketed"] and label["alone"] is None and parse_chord(label["bracketed"])
    return line if is_a_chord or is_no_chord(label[0]) else line[label.end() :]
