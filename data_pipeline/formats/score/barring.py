"""Cuts music on a time line into the bars of a `WrittenScore`."""

import bisect
import dataclasses
import operator
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from data_pipeline import limits
from data_pipeline.formats.score.bar_signs import bar_signs, with_repeat_starts
from data_pipeline.formats.score.capo import follow_capo
from data_pipeline.formats.score.levels import UNSET_VELOCITY, VELOCITIES, microseconds, set_velocities
from data_pipeline.formats.score.pitches import (
    Transposition,
    midi_and_fifths,
    plainest_transposition,
    transposed_mark,
    writable_sharps,
)
from data_pipeline.formats.score.settings import ALL_STAVES, StaffChanges
from data_pipeline.formats.score.signs import CODA, SEGNO
from data_pipeline.formats.score.unbarred import STEPS_PER_TICK, TimedBar, TimedNote, TimedPart, by_instrument
from data_pipeline.formats.score.values import one_line
from data_pipeline.formats.score.written import (
    STOP,
    VOICES_A_STAFF,
    Credits,
    Mark,
    StaffVoice,
    Syllable,
    WrittenBar,
    WrittenNote,
    WrittenPart,
    WrittenRest,
    WrittenScore,
)
from data_pipeline.music.chord_symbols import NO_CHORD
from data_pipeline.music.pieces import DEFAULT_VELOCITY
from data_pipeline.music.section_names import names_a_section

# These marks hold until the next of their kind, so a section that is played out of turn must state them again.
_LASTING = ("key", "metre", "clef", "transpose", "tempo", "unprinted tempo", "octave line")
# These say something even where they change nothing, as a tempo does that a repeat comes back to.
_WORTH_REPEATING = ("metre", "tempo", "unprinted tempo")
_FOR_ALL_STAVES = ("key", "metre", "metre sign", "transpose")
_TEXTS = ("words", "expression", "section")
_TIME = operator.attrgetter("time")


def written_score(
    staves: Sequence[TimedPart],
    bars: Sequence[TimedBar],
    sections: Sequence[Sequence[TimedBar]],
    credits: Credits | None = None,
    ignored: Mapping[str, int] | None = None,
    remarks: Sequence[str] = (),
) -> WrittenScore:
    """Returns the score of these staves. A note that crosses a barline is tied over it.

    Args:
      staves: from the top down.
      bars: all bars of the time line, in order.
      sections: the runs of bars that make the score, in any order and however often. Where they stand for a D.C. or
        D.S., leave out the words for which `signs.steers` is true, or the jump is taken again.
      credits: the title, composer and so on.
      ignored: how many things of each description the reader could not follow.
      remarks: texts that are not printed, and may ask for a capo.
    """
    shown = [bar for section in sections for bar in with_repeat_starts(section)]
    limits.BARS.check(max(len(shown), len(bars)) * len(staves))
    cutter = _Cutter([bar.start for bar in bars], shown)
    parts = [cutter.part(*numbered) for numbered in enumerate(by_instrument(staves))] if shown else []
    signs = bar_signs(shown, parts)
    if signs:
        # A repeat goes back to the start without a sign, so only the source's own is printed there.
        signs[0].forward = next(filter(None, sections))[0].opens_repeat
    score = WrittenScore(parts, signs, credits or Credits(), ignored or {})
    words = [mark.value for staff in staves for mark in staff.marks if mark.kind in _TEXTS]
    follow_capo(score, [score.credits.subtitle, *words, *remarks])
    return score


class _Cutter:
    """Fills the `shown` bars of each part. `starts` are the times of all bars on the time line."""

    def __init__(self, starts: Sequence[int], shown: Sequence[TimedBar]) -> None:
        self._starts, self._shown = starts, shown
        self._notes = self._marks = 0

    def part(self, number: int, staves: Sequence[TimedPart]) -> WrittenPart:
        first = staves[0]
        lengths = [_ticks(bar.end) - _ticks(bar.start) for bar in self._shown]
        bars = [WrittenBar(contents_end=length) for length in lengths]
        part = WrittenPart(one_line(first.name), first.program, bars)
        part.staves, part.abbreviation = len(staves), one_line(first.abbreviation)
        layers = max([VOICES_A_STAFF, *(note.layer + 1 for staff in staves for note in staff.notes)])
        states_tie_ends = any(pitch.ends_tie for staff in staves for note in staff.notes for pitch in note.pitches)
        for place, staff in enumerate(staves):
            voices = {
                layer: StaffVoice(number, place + 1, str(place * layers + layer + 1))
                for layer in {note.layer for note in staff.notes}
            }
            notes = self._notes_by_bar(staff)
            marks = self._marks_by_bar([m for m in staff.marks if not (place and m.kind in _FOR_ALL_STAVES)])
            for bar, timed, its_marks in zip(bars, self._shown, marks, strict=True):
                if its_marks:
                    bar.marks[place + 1] = its_marks
                if its_notes := notes.get(timed.start):
                    self._notes += sum(len(note.pitches) or 1 for note in its_notes)
                    limits.NOTES.check(self._notes)
                    _add_notes(bar, timed, its_notes, voices, staff.percussion, states_tie_ends)
        _to_concert_pitch(part, first.at_concert_pitch)
        _follow_marks(part)
        return part

    def _notes_by_bar(self, staff: TimedPart) -> dict[int, list[TimedNote]]:
        """Returns the notes that lie in each bar, voice by voice, by the time at which the bar starts."""
        starts, continued = self._starts, 0
        found: dict[int, list[TimedNote]] = defaultdict(list)
        for note in sorted(staff.notes, key=operator.attrgetter("layer")):
            index = max(bisect.bisect_right(starts, note.start) - 1, 0)
            found[starts[index]].append(note)
            while (index := index + 1) < len(starts) and starts[index] < note.start + note.length:
                limits.NOTES.check(continued := continued + 1)
                found[starts[index]].append(note)
        return found

    def _marks_by_bar(self, marks: Sequence[Mark]) -> Iterator[list[Mark]]:
        """Yields the marks of each shown bar, in its own ticks."""
        written: dict[int, list[Mark]] = defaultdict(list)
        lasting: dict[str, list[Mark]] = defaultdict(list)
        for mark in sorted(marks, key=_TIME):
            if mark.kind in _TEXTS:
                mark = mark._replace(value=one_line(mark.value))
            if mark.value != "":
                time = mark.time - 1 if _looks_back(mark) else mark.time
                index = max(bisect.bisect_right(self._starts, time) - 1, 0)
                written[self._starts[index]].append(mark)
            if mark.kind in _LASTING:
                lasting[mark.kind].append(mark)
        in_force: dict[str, Any] = {"transpose": 0, "octave line": 0}
        previous_end = None
        for bar in self._shown:
            here = written.get(bar.start, [])
            if bar.start != previous_end:
                here = [*_restated(lasting, bar.start, in_force), *here]
            previous_end = bar.end
            self._marks += len(here)
            limits.MARKINGS.check(self._marks)
            yield list(_changes([_placed(mark, bar) for mark in here], in_force)) if here else []


def _looks_back(mark: Mark) -> bool:
    """Returns whether a mark at a barline belongs to the bar that ends there, as "Fine" does and a segno does not."""
    if mark.kind in _TEXTS:
        return mark.kind != "section" and mark.closes_bar and mark.value.lower() not in (SEGNO, CODA)
    return mark.value == STOP or (mark.kind == "octave line" and not mark.value)


def _restated(lasting: Mapping[str, Sequence[Mark]], time: int, in_force: Mapping[str, Any]) -> Iterator[Mark]:
    """Yields the marks that hold at `time`, where the score comes from a place at which others hold."""
    for kind, changes in lasting.items():
        if earlier := bisect.bisect_left(changes, time, key=_TIME):
            if kind not in in_force or in_force[kind] != changes[earlier - 1].value:
                yield changes[earlier - 1]
        elif kind == "octave line":
            yield Mark(time, "octave line", 0)


def _placed(mark: Mark, bar: TimedBar) -> Mark:
    time = bar.start if mark.kind in ("metre", "metre sign") else min(max(mark.time, bar.start), bar.end)
    return Mark(_ticks(time) - _ticks(bar.start), mark.kind, mark.value)


def _changes(marks: Sequence[Mark], in_force: dict[str, Any]) -> Iterator[Mark]:
    """Yields the marks of a bar in order, without lasting ones that are overruled at once or change nothing."""
    last = {(mark.time, mark.kind): mark for mark in marks}
    for mark in sorted(marks, key=lambda mark: (mark.time, mark.kind != "transpose")):
        is_last = last[mark.time, mark.kind] is mark
        if mark.kind not in _LASTING:
            yield mark
        elif is_last and (mark.kind in _WORTH_REPEATING or in_force.get(mark.kind) != mark.value):
            in_force[mark.kind] = mark.value
            if mark.kind == "transpose":
                # The same signature now stands for another key.
                in_force.pop("key", None)
            yield mark


def _add_notes(
    bar: WrittenBar,
    timed: TimedBar,
    notes: Sequence[TimedNote],
    voices: Mapping[int, StaffVoice],
    is_drum: bool,
    states_tie_ends: bool,
) -> None:
    """Adds what lies within `timed` of each note and rest. `states_tie_ends`: the source marks where ties end."""
    begins, ends, origin = timed.start, timed.end, _ticks(timed.start)
    for note in notes:
        voice, engraving, finish = voices[note.layer], note.engraving, note.start + note.length
        began_earlier, goes_on = note.start < begins, finish > ends
        start, end = _ticks(min(max(note.start, begins), ends)) - origin, _ticks(min(finish, ends)) - origin
        if began_earlier:
            engraving = dataclasses.replace(engraving, symbols=(), slur_starts=(), fingers=(), beam="")
        if goes_on:
            engraving = dataclasses.replace(engraving, slur_stops=())
        if not note.pitches and end > start:
            bar.rests.append(WrittenRest(voice, start, end, engraving))
        for place, pitch in enumerate(note.pitches):
            number, fifths = midi_and_fifths(pitch.letter, pitch.octave, pitch.alter)
            written = WrittenNote(voice, start, end, number, fifths, velocity=UNSET_VELOCITY, is_drum=is_drum)
            if pitch.drum is not None:
                written.pitch, written.is_drum = pitch.drum, True
            written.in_chord, written.engraving = place > 0, engraving
            written.starts_tie = pitch.tied or goes_on
            written.stops_tie = states_tie_ends if began_earlier else pitch.ends_tie
            if pitch.tie_gap and not goes_on:
                written.tie_gap = _ticks(finish + pitch.tie_gap) - _ticks(finish)
            if note.syllables and not (place or began_earlier):
                texts = ((verse, one_line(text), syllabic) for verse, text, syllabic in note.syllables)
                written.syllables = tuple(Syllable(max(verse, 1), text, kind) for verse, text, kind in texts if text)
            bar.notes.append(written)


def _to_concert_pitch(part: WrittenPart, is_there_already: bool) -> None:
    transpositions = StaffChanges(Transposition())
    for index, bar in enumerate(part.bars):
        for mark in bar.marks.get(1, ()):
            if mark.kind == "transpose":
                transpositions.set((index, mark.time), ALL_STAVES, interval := plainest_transposition(mark.value))
                part.transposes |= bool(interval.fifths)
    if is_there_already or not transpositions.staves:
        return
    for index, bar in enumerate(part.bars):
        for note in bar.notes:
            if not note.is_drum:
                semitones, fifths, _ = transpositions.at((index, note.start), 1)
                note.pitch, note.fifths = note.pitch + semitones, note.fifths + fifths
        for marks in bar.marks.values():
            marks[:] = [transposed_mark(mark, transpositions.at((index, mark.time), 1).fifths) for mark in marks]


def _follow_marks(part: WrittenPart) -> None:
    """Sets the metre, tempos, keys, chords, markers and velocities that the part's printed marks ask for."""
    dynamics, metre = StaffChanges(DEFAULT_VELOCITY), None
    for index, bar in enumerate(part.bars):
        for staff, marks in bar.marks.items():
            for tick, kind, value, _ in marks:
                if kind == "metre":
                    metre = value
                elif kind == "key":
                    bar.keys[tick] = writable_sharps(value.sharps), one_line(value.mode).lower()
                elif kind in ("tempo", "unprinted tempo") and (tempo := microseconds(value)):
                    bar.tempos[tick] = tempo
                elif kind == "dynamic" and value in VELOCITIES:
                    dynamics.set((index, tick), staff, VELOCITIES[value])
                elif kind == "chord":
                    bar.chords.setdefault(tick, one_line(value.text) if value else NO_CHORD)
                elif kind == "section":
                    bar.markers.setdefault(tick, value)
                elif kind == "words" and value != CODA and names_a_section(value):
                    bar.headings.setdefault(tick, one_line(value))
        bar.metre = metre
    set_velocities(part.bars, dynamics)


def _ticks(time: int) -> int:
    return (time + STEPS_PER_TICK // 2) // STEPS_PER_TICK
