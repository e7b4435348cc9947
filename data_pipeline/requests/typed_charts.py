"""A chart as players type it, such as "|: G | C D7 :| G", taken apart into the bars that are played."""

import dataclasses
import re
from collections import Counter
from collections.abc import Iterator

from data_pipeline.errors import WalderError
from data_pipeline.formats.score.repeats import bar_order
from data_pipeline.formats.score.signs import Signs
from data_pipeline.formats.score.unbarred import ending_numbers
from data_pipeline.music.chord_sequences import read_symbols
from data_pipeline.music.chord_symbols import NO_CHORD, is_no_chord

_SAME_BAR = "%"
_SAME_CHORD = (_SAME_BAR, "/", ".", "-")
_SECTIONS = r"intro|verse|(pre-?)?chorus|refrain|bridge|solo|interlude|outro|coda|tag"
# "Verse 1:", "[Chorus]" or a bare "Intro". Brackets hold chords instead where more of them follow.
_LABEL = re.compile(
    rf"\s*(?:\w[\w -]{{0,30}}:(?!\S)|\[(?!NC\])\w[\w -]{{0,30}}\](?!.*\[[A-H])|(?i:{_SECTIONS})\b(?: \d\b(?!x))?)"
)
# As in "C - G - Am - F" and "C, G, Am, F".
_BETWEEN_LISTED_CHORDS = re.compile(r"(?: [-\u2013\u2014]|,) +(?=[A-H])")
_TOKEN = re.compile(
    r"""(?P<barline>:?\[?\|+\]?(?::\|+)?:?|::)
    | \(?(?:[xX\u00d7]\ ?(?P<times>\d\d?)|(?P<times_first>\d\d?)[xX\u00d7])\)?
    | (?P<same_bar>\./\.|\N{MUSICAL SYMBOL REPEATED FIGURE-2})
    | \[?(?P<ending>\d(?:[,-]\d){0,8})[.)]?
    | /(?![A-Ha-h]) | (?<=/)/ | (?:\([^()|]{0,40}\)|/(?=\w)|[^\s|:/])+ | \S""",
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
    typed = _typed_bars(chart) or [_TypedBar()]
    chords = iter(read_symbols([word for bar in typed for word in bar.words if word not in _SAME_CHORD], Counter()))
    bars: list[list[str]] = []
    latest = NO_CHORD
    for number, bar in enumerate(typed, 1):
        if bars and bar.words == [_SAME_BAR]:
            bars.append(bars[-1])
            continue
        bars.append([])
        for word in bar.words or [_SAME_BAR]:
            if word not in _SAME_CHORD:
                chord = next(chords)
                # In a file a small letter is a new bass, but here it may as well be a major or a minor chord.
                if re.fullmatch("[a-h][#b+-]?", word.strip("()")) or not (chord or is_no_chord(word)):
                    raise WalderError(
                        f'`chords`, bar {number}: "{word}" is no chord symbol. Write them as in G, F#m or D7/A.'
                    )
                latest = chord.text if chord else NO_CHORD
            bars[-1].append(latest)
    return [bars[index] for index in bar_order([bar.signs for bar in typed])]


def _typed_bars(chart: str) -> list[_TypedBar]:
    """Returns the bars as they are written. The end of a line ends a bar, and adds none beside a barline."""
    bars: list[_TypedBar] = []
    bar = _TypedBar()
    # Without a repeat, a number is no ending, and may be meant as a chord.
    has_endings = ":|" in chart
    for line in _lines(chart):
        first_of_line, follows_barline = len(bars), False
        for token in _TOKEN.finditer(line):
            times = token["times"] or token["times_first"]
            if sign := token["barline"]:
                # Nothing beside the outside of a repeat sign is no bar.
                if bar.words or (follows_barline and not sign.endswith(":")):
                    bars.append(bar)
                    bar = _TypedBar()
                if sign.startswith(":") and bars:
                    bars[-1].signs.times = bars[-1].signs.times or 2
                bar.signs.forward |= sign.endswith(":")
                follows_barline = not sign.startswith(":")
            elif times and (on_the_line := [*bars[first_of_line:], *[bar] * bool(bar.words)]):
                # Without a repeat sign, it counts for its line.
                on_the_line[0].signs.forward |= ":" not in line
                on_the_line[-1].signs.times = int(times)
            elif token["ending"] and has_endings and not bar.words:
                bar.signs.ending = frozenset(ending_numbers(token["ending"]))
            else:
                bar.words.append(_SAME_BAR if token["same_bar"] else token[0])
        if bar.words:
            bars.append(bar)
            bar = _TypedBar()
    return bars


def _lines(chart: str) -> Iterator[str]:
    """Yields the lines without their labels. A label with no chords under it stands for the section that had it."""
    sections: list[tuple[str, list[str]]] = [("", [])]
    # A shell leaves \n as it is typed.
    for line in chart.replace("\\n", "\n").splitlines():
        if label := _LABEL.match(line):
            sections.append((re.sub(r"\W", "", label[0]).lower(), []))
            line = line[label.end() :]
        if line.strip():
            sections[-1][1].append(_with_barlines(line))
    known: dict[str, list[str]] = {}
    for name, lines in sections:
        known[name] = lines or known.get(name) or known.get(name.rstrip("0123456789"), [])
        known.setdefault(name.rstrip("0123456789"), lines)
        yield from known[name]


def _with_barlines(line: str) -> str:
    """Returns a line that only lists chords with a bar for each. In "C - G -", the dashes are beats."""
    barred = _BETWEEN_LISTED_CHORDS.sub(" | ", line)
    return line if "|" in line or "-" in barred.split() else barred
