"""A new song as lines, each with a written rhythm and a contour. Times are ticks.

A rhythm has a word for each beat, and a sign for each half of it: x starts a note, - holds it and . rests. A usual line
has a busy bar and a bar that comes to rest. A call has one bar, and a long line is two that no breath parts.
"""

import dataclasses
import itertools
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from data_pipeline.music.blues import BLUES_BARS
from data_pipeline.music.intervals import TRITONE
from data_pipeline.music.pieces import TICKS_PER_QUARTER, Ints
from data_pipeline.music.section_names import BRIDGE, CHORUS, OUTRO, PRECHORUS, SOLO
from data_pipeline.music.timing import Bar
from data_pipeline.requests.sections import Section

LINE_BARS = 2
# The lines of a section, over and over, but for the last. a and b are usual lines, c is a call, and l leads on into m.
# Those with one letter have one rhythm and one shape, and with one number too they are the same.
_RETURNING = ("a1 a2 a1 b1", "l1 m1 l1 m2", "a1 b1 a1 b2", "c1 c2 a1 c1 c2 a2", "a1 a1 l1 m1")
_BUILDING = ("a1 a2 l1 m1", "c1 c2 a1 l1 m1", "a1 a2 a3 b1")
_TWELVE_BARS = "l1 m1 l1 m1 l2"
_LETTERS, _CALL, _LEADS_ON = "abclm", "c", "l"
# By the beats of a bar. A verse comes in late and is nearer to speech. A chorus starts on the barline and holds notes.
_SPOKEN = {
    2: (".x xx", "xx xx", "x- xx", "xx -x"),
    3: (".. x- xx", "x- x- xx", ".x xx x-", "x- xx x-", "xx x- x-", "x- -x xx"),
    4: (".. xx xx xx", ".x xx xx xx", ".. xx x- xx", ".x xx x- xx", ".x xx xx -x", ".. x- xx -x", "xx xx -x xx"),
}
_SUNG = {
    2: ("x- xx", "x- -x", "xx -x", "xx x-"),
    3: ("x- -- x-", "x- -x x-", "x- x- x-", "x- -- xx"),
    4: ("x- -x -- xx", "x- xx -- xx", "x- x- xx -x", "x- -x -- x-", "xx -x -- xx", "x- -- xx xx", "x- x- -x xx"),
}
# A bar that opens with - holds the last note before it, which then anticipates the barline.
_RESTING = {
    2: ("x- ..", "xx -.", "x- -."),
    3: ("x- -- ..", "x- x- ..", "xx -- .."),
    4: ("-- -- .. ..", "-- x- -- ..", "x- -- .. ..", "xx -- -- ..", "x- x- -- ..", "-x -- -- ..", "x- xx -- .."),
}
_CALLS = {
    2: ("xx x.", ".x x."),
    3: ("xx x- ..", "x- xx -.", ".x xx -."),
    4: ("xx x- -- ..", ".x xx x- ..", "x- xx -- ..", "xx -x -- ..", "x- -x x- .."),
}
# The pitch that a section lies around, by its kind.
_MIDDLE_OF_A_VERSE, _MIDDLES = 63, {PRECHORUS: 66, BRIDGE: 67, CHORUS: 70, SOLO: 70}
# In semitones from there: a line's first, middle and last note, and how far its second and third versions are moved.
_SHAPES = ((2, 5, -4), (-4, 4, 0), (5, 0, -4), (-4, 0, 4), (3, -4, 2), (-2, 5, 1))
_MOVES = (0, 2, -1)
# A section's last line, in semitones from a straight way to its last note.
_LAST_SHAPES = ((0, 4, 0), (3, 1, 0), (-3, 3, 0))
_BELOW_THE_FIRST_NOTE = 2
# Left to itself, the model would stay on the one or two pitches that are near enough to the whole contour.
_LIFT_OF_THE_PEAK = 2
# The rhythms have two signs for a beat of three eighths.
_DENSITY_IN_COMPOUND_TIME = 1.4
_EIGHTH = TICKS_PER_QUARTER // 2

Name = tuple[object, ...]


class Line(NamedTuple):
    """Some bars of one section, from the bar with the index `first`.

    Attributes:
      kind: that of its section.
      rhythm, name: lines with equal ones have the same rhythm, or the same chords and tune too.
      contour: the pitches that its first, middle and last note lie near.
      leads_on, goes_on: it is the first or the second half of a long line.
      closes: it ends its section on the tonic.
    """

    first: int
    bars: int
    kind: str
    rhythm: Name
    name: Name
    contour: Ints
    leads_on: bool = False
    goes_on: bool = False
    closes: bool = False


class Syllable(NamedTuple):
    """The times of one note, and the pitch that it lies near. Those with equal names are the same note returning."""

    start: int
    end: int
    aim: float = 0
    name: Name = ()


def lines_of(
    sections: Sequence[Section], kinds: Sequence[str], tonic: int, rng: np.random.Generator
) -> list[list[Line]]:
    """Returns the lines of each section. An outro goes on with those of the chorus."""
    chorus = next((section.theme for section, kind in zip(sections, kinds, strict=True) if kind == CHORUS), None)
    lines = []
    seed = int(rng.integers(2**31))
    for section, kind in zip(sections, kinds, strict=True):
        theme = section.theme
        if kind == OUTRO and chorus is not None:
            theme, kind = chorus, CHORUS
        # Each time that a theme returns, it draws the same. The next theme has another scheme.
        schemes = _BUILDING if kind in (PRECHORUS, BRIDGE) else _RETURNING
        scheme = _TWELVE_BARS if section.bars == BLUES_BARS else schemes[(seed + theme) % len(schemes)]
        own = _lines_in(section._replace(theme=theme), scheme, kind, tonic, np.random.default_rng([seed, theme]))
        lines.append(own[:1] + list(itertools.starmap(_following, itertools.pairwise(own))))
    return lines


def _lines_in(section: Section, scheme: str, kind: str, tonic: int, rng: np.random.Generator) -> list[Line]:
    """Returns the lines of a scheme, and a last one that is the section's own."""
    middle = _MIDDLES.get(kind, _MIDDLE_OF_A_VERSE)
    shapes = dict(zip(_LETTERS, rng.permutation(_SHAPES), strict=False))
    lines, first = [], section.first
    last_first = first + LINE_BARS * (section.bars // LINE_BARS - 1)
    for label in itertools.cycle(scheme.split()):
        if first >= last_first:
            break
        letter, version = label[0], int(label[1])
        bars, contour = 1 if letter == _CALL else LINE_BARS, middle + shapes[letter] + _MOVES[version - 1]
        rhythm, name = (section.theme, letter), (section.theme, label)
        lines.append(Line(first, bars, kind, rhythm, name, contour, leads_on=letter == _LEADS_ON))
        first += bars
    return [*lines, _last_line(section, first, kind, tonic, rng)]


def _last_line(section: Section, first: int, kind: str, tonic: int, rng: np.random.Generator) -> Line:
    """Returns the rest of a section from the bar `first`. If the section closes, it heads for the nearest tonic."""
    middle = _MIDDLES.get(kind, _MIDDLE_OF_A_VERSE)
    nearest_tonic = middle + (tonic - middle + TRITONE) % 12 - TRITONE
    contour = np.linspace(middle, nearest_tonic if section.closes else middle, 3).astype(int) + rng.choice(_LAST_SHAPES)
    name = *section.name, section.closes
    return Line(first, section.first + section.bars - first, kind, name, name, contour, closes=section.closes)


def _following(before: Line, line: Line) -> Line:
    """Returns the line as it follows another. The second half of a long line starts where the first has arrived."""
    if not before.leads_on:
        return line
    return line._replace(contour=np.append(before.contour[-1], line.contour[1:]), goes_on=True)


def syllables_of(
    lines: Sequence[Line], bars: Sequence[Bar], density: float, rng: np.random.Generator
) -> list[Syllable]:
    """Returns the notes of the lines in order. `bars` are the song's full ones."""
    pulse = _Pulse.of(bars[0])
    writer = _RhythmWriter(pulse.beats, rng)
    density *= _DENSITY_IN_COMPOUND_TIME if bars[0].is_compound else 1
    rhythms: dict[Name, list[Syllable]] = {}
    notes: list[Syllable] = []
    for line in lines:
        if line.rhythm not in rhythms:
            rhythms[line.rhythm] = _with_density(pulse.notes(writer.rhythm_of(line)), density, pulse.beat)
        own = _along(line, rhythms[line.rhythm], bars[line.first].start)
        # An upbeat needs room after the line before.
        room = notes[-1].start + 2 * pulse.half if notes else bars[line.first].start
        own = [note for note in own if note.start >= min(room, bars[line.first].start)]
        breath = own[0].start - pulse.half
        if notes and not line.goes_on and notes[-1].start < breath < notes[-1].end:
            notes[-1] = notes[-1]._replace(end=breath)
        notes += own
    return notes


def _along(line: Line, rhythm: Sequence[Syllable], barline: int) -> list[Syllable]:
    """Returns the notes of a line's rhythm from its barline, with their aims and names. An upbeat comes from below."""
    first, _, last = line.contour
    times = np.linspace(0, max(rhythm[-1].start, 1), len(line.contour))
    aims = np.interp([note.start for note in rhythm], times, line.contour, left=first - _BELOW_THE_FIRST_NOTE)
    aims[aims.argmax()] += _LIFT_OF_THE_PEAK
    aims[-1] = last
    return [
        Syllable(barline + start, barline + end, aim, (line.name, start))
        for (start, end, *_), aim in zip(rhythm, aims, strict=True)
    ]


@dataclasses.dataclass(frozen=True)
class _Pulse:
    """The beats of a bar as the rhythms count them. Each has its second sign `half` before its end."""

    beats: int
    beat: int
    half: int

    @classmethod
    def of(cls, bar: Bar) -> "_Pulse":
        beat = bar.beat if bar.is_compound else min(bar.beat, TICKS_PER_QUARTER)
        return cls(bar.full_length // beat, beat, beat // (3 if bar.is_compound else 2))

    def notes(self, signs: str) -> list[Syllable]:
        """Returns the notes of a rhythm whose first word lies before the barline, timed from that barline."""

        def tick(sign: int) -> int:
            beat, is_late = divmod(sign, 2)
            return beat * self.beat - (self.half if is_late else self.beat)

        return [Syllable(tick(note.start()), tick(note.end())) for note in re.finditer("x-*", signs.replace(" ", ""))]


class _RhythmWriter:
    """Writes the rhythms of a song's lines. No bar of a table is drawn again before all the others have been."""

    def __init__(self, beats: int, rng: np.random.Generator) -> None:
        self._beats, self._rng = beats, rng
        self._spoken, self._sung, self._resting, self._calls = (
            itertools.cycle(rng.permutation(table.get(beats, table[4])).tolist())
            for table in (_SPOKEN, _SUNG, _RESTING, _CALLS)
        )

    def rhythm_of(self, line: Line) -> str:
        """Returns a word of upbeat and the words of the line's bars."""
        held = ["x-", *["--"] * (self._beats - 2), "-."][: self._beats]
        if line.bars == 1:
            return " ".join(["..", *(held if line.closes else self._filled(next(self._calls)))])
        busy = self._filled(next(self._sung if line.kind in (CHORUS, BRIDGE) else self._spoken))
        upbeat = ".."
        if line.goes_on:
            busy[0] = {"..": "x-", ".x": "xx"}.get(busy[0], busy[0])
        elif busy[0].startswith("x"):
            upbeat = str(self._rng.choice(["..", ".x", "xx"][: 1 + self._beats // 2]))
        if line.closes:
            last = held
        elif line.leads_on:
            last = self._filled(next(self._sung))
        else:
            last = (next(self._resting).split() + [".."] * self._beats)[: self._beats]
        # Only a note on the last half beat is held over the barline.
        if not busy[-1].endswith("x"):
            last[0] = "x" + last[0][1]
        return " ".join([upbeat, *busy * (line.bars - 1), *last])

    def _filled(self, bar: str) -> list[str]:
        """Returns the words of a bar, which go round in a metre that has no table of its own."""
        return (bar.split() * self._beats)[: self._beats]


def _with_density(notes: list[Syllable], density: float, beat: int) -> list[Syllable]:
    """Returns so many times the notes. Notes off the beat go first, or the longest are split, down to sixteenths.

    The last note stays as it is.
    """
    *moving, last = notes
    wanted = max(round(density * len(notes)) - 1, 1)
    while len(moving) > wanted:
        index = max(range(1, len(moving)), key=lambda index: (moving[index].start % beat > 0, index % 2))
        moving[index - 1 : index + 1] = [moving[index - 1]._replace(end=moving[index].end)]
    while 0 < len(moving) < wanted:
        index = max(range(len(moving)), key=lambda index: moving[index].end - moving[index].start)
        start, end, *_ = moving[index]
        if end - start < _EIGHTH:
            break
        middle = start + max((end - start) // (2 * _EIGHTH) * _EIGHTH, _EIGHTH // 2)
        moving[index : index + 1] = [Syllable(start, middle), Syllable(middle, end)]
    return [*moving, last]
