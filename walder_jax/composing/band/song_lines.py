"""A new song as lines of two bars, each with a written rhythm and a contour. Times are ticks.

A rhythm has a word for each beat, and a sign for each half of it: x starts a note, - holds it and . rests. A line has a
busy bar and a bar that comes to rest.
"""

import dataclasses
import itertools
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from data_pipeline.music.intervals import TRITONE
from data_pipeline.music.pieces import TICKS_PER_QUARTER, Ints
from data_pipeline.music.section_names import BRIDGE, CHORUS, OUTRO, PRECHORUS, SOLO
from data_pipeline.music.timing import Bar
from data_pipeline.requests.sections import Section

LINE_BARS = 2
# The lines of a section, over and over, but for the last. Those with one letter have one rhythm, and with one number
# too they are the same.
_RETURNING = ("a1 a2 a1 b1", "a1 b1 a1 b2")
_BUILDING = ("a1 a2 b1 b2", "a1 a2 a3 b1")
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
# The pitch that a section lies around, by its kind.
_MIDDLE_OF_A_VERSE, _MIDDLES = 63, {PRECHORUS: 66, BRIDGE: 68, CHORUS: 71, SOLO: 71}
# In semitones from there: a line's first, middle and last note. A line with the same rhythm has the same shape, moved.
_SHAPES = ((2, 4, -3), (-3, 3, 0), (4, 0, -3), (-3, 0, 3), (2, -3, 2), (-1, 4, 1))
_MOVES = (0, 2, -1)
# A section's last line, in semitones from a straight way to its last note.
_LAST_SHAPES = ((0, 4, 0), (3, 1, 0), (-3, 3, 0))
_BELOW_THE_FIRST_NOTE = 2
# The rhythms have two signs for a beat of three eighths.
_DENSITY_IN_COMPOUND_TIME = 1.4
_SHORTEST_TO_SPLIT = TICKS_PER_QUARTER // 2


class Line(NamedTuple):
    """Some bars of one section, from the bar with the index `first`.

    Attributes:
      rhythm, name: lines with equal ones have the same rhythm, or the same chords and tune too.
      contour: the pitches that its first, middle and last note lie near.
      is_last: it ends its section.
    """

    first: int
    bars: int
    kind: str
    rhythm: tuple[object, ...]
    name: tuple[object, ...]
    contour: Ints
    is_last: bool


class Syllable(NamedTuple):
    """The times of one note, and the pitch that it lies near. Those with equal names are the same note returning."""

    start: int
    end: int
    aim: float = 0
    name: tuple[object, ...] = ()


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
        # Each time that a theme returns, it draws the same.
        lines.append(_lines_in(section, theme, kind, tonic, np.random.default_rng([seed, theme])))
    return lines


def _lines_in(section: Section, theme: int, kind: str, tonic: int, rng: np.random.Generator) -> list[Line]:
    scheme = rng.choice(_BUILDING if kind in (PRECHORUS, BRIDGE) else _RETURNING).split()
    middle = _MIDDLES.get(kind, _MIDDLE_OF_A_VERSE)
    shapes = dict(zip("ab", rng.permutation(_SHAPES), strict=False))
    lines = []
    for number in range(section.bars // LINE_BARS - 1):
        letter, version = label = scheme[number % len(scheme)]
        contour = middle + shapes[letter] + _MOVES[int(version) - 1]
        first = section.first + LINE_BARS * number
        lines.append(Line(first, LINE_BARS, kind, (theme, letter), (theme, label), contour, is_last=False))
    nearest_tonic = middle + (tonic - middle + TRITONE) % 12 - TRITONE
    contour = np.linspace(middle, nearest_tonic if section.closes else middle, 3).astype(int) + rng.choice(_LAST_SHAPES)
    done = LINE_BARS * len(lines)
    return [*lines, Line(section.first + done, section.bars - done, kind, section.name, section.name, contour, True)]


def syllables_of(
    lines: Sequence[Line], bars: Sequence[Bar], density: float, rng: np.random.Generator
) -> list[Syllable]:
    """Returns the notes of the lines in order, with a breath after each line. `bars` are the song's full ones."""
    pulse = _Pulse.of(bars[0])
    # No bar's rhythm is drawn again before all the others have been.
    spoken, sung, resting = (
        itertools.cycle(rng.permutation(table.get(pulse.beats, table[4])).tolist())
        for table in (_SPOKEN, _SUNG, _RESTING)
    )
    density *= _DENSITY_IN_COMPOUND_TIME if bars[0].is_compound else 1
    rhythms: dict[tuple[object, ...], list[Syllable]] = {}
    notes: list[Syllable] = []
    for line in lines:
        if line.rhythm not in rhythms:
            busy = next(sung if line.kind in (CHORUS, BRIDGE) else spoken)
            words = _rhythm_of(line, busy.split(), next(resting).split(), pulse.beats, rng)
            rhythms[line.rhythm] = _with_density(pulse.notes(words), density, pulse.beat)
        begin, own = bars[line.first].start, _along(line, rhythms[line.rhythm])
        # An upbeat needs room after the line before.
        earliest = min(notes[-1].start + 2 * pulse.half - begin, 0) if notes else 0
        own = [note._replace(start=begin + note.start, end=begin + note.end) for note in own if note.start >= earliest]
        if notes and own[0].start - pulse.half > notes[-1].start:
            notes[-1] = notes[-1]._replace(end=min(notes[-1].end, own[0].start - pulse.half))
        notes += own
    return notes


def _along(line: Line, rhythm: Sequence[Syllable]) -> list[Syllable]:
    """Returns the notes of a line's rhythm with their aims and names. An upbeat comes from below."""
    first, _, last = line.contour
    times = np.linspace(0, max(rhythm[-1].start, 1), len(line.contour))
    aims = np.interp([note.start for note in rhythm], times, line.contour, left=first - _BELOW_THE_FIRST_NOTE)
    aims[-1] = last
    return [note._replace(aim=aim, name=(line.name, note.start)) for note, aim in zip(rhythm, aims, strict=True)]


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


def _rhythm_of(line: Line, busy: list[str], resting: list[str], beats: int, rng: np.random.Generator) -> str:
    """Returns a word of upbeat and the words of the line's bars. A section's last note falls on its last barline."""
    busy, resting = (busy * beats)[:beats], (resting + [".."] * beats)[:beats]
    if not busy[-1].endswith("x"):
        resting[0] = "x" + resting[0][1]
    if line.is_last:
        resting = ["x-", *["--"] * (beats - 2), "-."][:beats]
    upbeat = ".."
    if line.bars > 1 and busy[0].startswith("x"):
        upbeat = str(rng.choice(["..", ".x", "xx"][: 1 + beats // 2]))
    return " ".join([upbeat, *busy * (line.bars - 1), *resting])


def _with_density(notes: list[Syllable], density: float, beat: int) -> list[Syllable]:
    """Returns so many times the notes. The longest are split, or those off the beat held over, but never the last."""
    *moving, last = notes
    wanted = max(round(density * len(notes)) - 1, 1)
    while len(moving) > wanted:
        index = max(range(1, len(moving)), key=lambda index: (moving[index].start % beat > 0, index % 2))
        moving[index - 1 : index + 1] = [moving[index - 1]._replace(end=moving[index].end)]
    while 0 < len(moving) < wanted:
        index = max(range(len(moving)), key=lambda index: moving[index].end - moving[index].start)
        start, end, *_ = moving[index]
        if end - start < _SHORTEST_TO_SPLIT:
            break
        middle = start + max((end - start) // (2 * _SHORTEST_TO_SPLIT) * _SHORTEST_TO_SPLIT, _SHORTEST_TO_SPLIT // 2)
        moving[index : index + 1] = [Syllable(start, middle), Syllable(middle, end)]
    return [*moving, last]
