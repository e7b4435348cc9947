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
from data_pipeline.music.section_names import read_name

_SAME_BAR = "%"
_SAME_CHORD = (_SAME_BAR, "/", ".", "-")
_SECTIONS = (
    r"(?i:(?:intro|verse|(?:pre[- ]?|post[- ]?)?chorus|refrain|hook|bridge|middle (?:8|eight)|solo|instrumental"
    r"|interlude|outro|ending|coda|tag)(?: ?\d(?![\dx]))?|(?:v|ch|pc)\d)\b"
)
# "Verse 1:", "[Chorus]" or a bare "Intro". Brackets hold chords instead where more of them follow.
_LABEL = re.compile(
    rf"\s*(?:\w[\w '-]{{0,30}}:(?!\S)|\[(?!NC\])\w[\w '-]{{0,30}}\](?!.*\[[A-H])|{_SECTIONS}:?|\({_SECTIONS}\))"
)
# On a command line, a whole chart is one line. A letter is a label there only after a barline.
_BEFORE_A_LATER_LABEL = re.compile(
    rf"(?:(?<=\|)\s*|(?<!(?i:pre))(?<!(?i:post))[,;]?\s+)(?=[\[(]?{_SECTIONS})|(?<=\|)\s*(?=[A-Z]\d?'*:(?:\s+[^\s|]|\s*$))"
)
_LETTER_IN_BRACKETS = re.compile(r"(?:^|(?<=\|))\s*(?=\[[A-Z]\d?'*\]\s+(?:\|:?\s*)?[A-H])")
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
    label: str = ""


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


def chart_labels(chart: str) -> dict[int, str]:
    """Returns each label, such as "Verse 1", by the index of the bar of `parse_chart` at which it stands."""
    typed = _typed_bars(chart)
    played = (typed[index] for index in bar_order([bar.signs for bar in typed])) if typed else ()
    return {index: bar.label for index, bar in enumerate(played) if bar.label}


def _typed_bars(chart: str) -> list[_TypedBar]:
    """Returns the bars as they are written. The end of a line ends a bar, and adds none beside a barline."""
    bars: list[_TypedBar] = []
    bar = _TypedBar()
    # Without a repeat, a number is no ending, and may be meant as a chord.
    has_endings = ":|" in chart
    for label, line in _lines(chart):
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
        if label and bars[first_of_line:]:
            bars[first_of_line].label = label
    return bars


def _lines(chart: str) -> Iterator[tuple[str, str]]:
    """Yields the label, if any, and the chords of each line. A label with none stands for the section that had it."""
    sections: list[tuple[str, list[str]]] = [("", [])]
    # A shell leaves \n as it is typed.
    text = chart.replace("\\n", "\n")
    if "|" in text and _LETTER_IN_BRACKETS.match(text):
        text = _LETTER_IN_BRACKETS.sub("\n", text)
    for line in (part for whole in text.splitlines() for part in _split_at_labels(whole)):
        if label := _LABEL.match(line):
            sections.append((read_name(label[0]).text, []))
            line = line[label.end() :]
        if line.strip():
            sections[-1][1].append(_with_barlines(line))
    known: dict[str, list[str]] = {}
    for name, lines in sections:
        whole, stem = re.sub(r"[\s-]", "", name).lower(), read_name(name).stem
        # As in "Chorus x2".
        token = _TOKEN.fullmatch("".join(lines).strip()) if name else None
        times = int(token["times"] or token["times_first"] or 0) if token else 0
        known[whole] = (not times and lines) or known.get(whole) or known.get(stem, [])
        known.setdefault(stem, known[whole])
        for _ in range(times or 1):
            yield from zip([name, *[""] * len(known[whole])], known[whole], strict=False)


def _split_at_labels(line: str) -> list[str]:
    """Returns the parts of a line that each begin with a label. An opening one may have a name in it: "Sax solo:"."""
    opening = label.end() if (label := _LABEL.match(line)) else 0
    first, *others = _BEFORE_A_LATER_LABEL.split(line[opening:])
    return [line[:opening] + first, *others]


def _with_barlines(line: str) -> str:
    """Returns a line that only lists chords with a bar for each. In "C - G -", the dashes are beats."""
    barred = _BETWEEN_LISTED_CHORDS.sub(" | ", line)
    return line if "|" in line or "-" in barred.split() else barred
