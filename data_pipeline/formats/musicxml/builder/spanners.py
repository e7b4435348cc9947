"""Pairs the ends of ties and slurs. One that has lost its other end is not drawn."""

import dataclasses
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from data_pipeline.formats.musicxml.builder.chords import PrintedChord
from data_pipeline.formats.musicxml.builder.voices import Voices
from data_pipeline.formats.score.playing import lay_out, merge_parts, play
from data_pipeline.formats.score.repeats import bar_order
from data_pipeline.formats.score.written import StaffVoice, WrittenNote, WrittenScore

# MusicXML 3.1 tells this many slurs apart at a time.
_SLUR_NUMBERS = range(1, 7)
_MOST_OPEN_SLURS = 32


class _SlurEnd(NamedTuple):
    bar: int
    voice: StaffVoice
    chord: PrintedChord


def with_played_ties(score: WrittenScore) -> WrittenScore:
    """Returns the score with just the ties that hold when it is played. One may reach beyond a repeat sign."""
    if not score.parts:
        return score
    bars, order = merge_parts(score.parts), bar_order(score.signs)
    sounds, turns = play(bars, lay_out(bars, order))[0], Counter(order)
    struck, released = Counter(id(sound.first) for sound in sounds), Counter(id(sound.last) for sound in sounds)
    # The `id` of each note that a tie leaves, and of each that one reaches.
    leaving: set[int] = set()
    arriving: set[int] = set()
    for index, bar in enumerate(bars):
        arriving.update(id(note) for note in bar.notes if struck[id(note)] < turns[index])
        leaving.update(id(note) for note in bar.notes if released[id(note)] < turns[index])
        for grace, note in _ties_from_grace_notes(bar.notes):
            leaving.add(id(grace))
            arriving.add(id(note))

    def tied(note: WrittenNote) -> WrittenNote:
        starts, stops = id(note) in leaving, id(note) in arriving
        if (starts, stops) == (note.starts_tie, note.stops_tie):
            return note
        return dataclasses.replace(note, starts_tie=starts, stops_tie=stops)

    parts = []
    for part in score.parts:
        tied_bars = [dataclasses.replace(bar, notes=list(map(tied, bar.notes))) for bar in part.bars]
        parts.append(dataclasses.replace(part, bars=tied_bars))
    return dataclasses.replace(score, parts=parts)


def _ties_from_grace_notes(notes: Sequence[WrittenNote]) -> Iterator[tuple[WrittenNote, WrittenNote]]:
    graces = {
        (note.voice, note.start, note.pitch): note for note in notes if note.starts_tie and note.end == note.start
    }
    for note in notes:
        if note.stops_tie and note.end > note.start and (grace := graces.get((note.voice, note.start, note.pitch))):
            yield grace, note


def number_slurs(bars: Sequence[Voices]) -> None:
    """Fills in `PrintedChord.slurs` throughout a part."""
    latest: dict[int, tuple[_SlurEnd, _SlurEnd]] = {}
    for start, stop in sorted(_slurs(bars), key=lambda slur: (slur[0].bar, slur[0].chord.start)):
        number = next((n for n in _SLUR_NUMBERS if n not in latest or _is_over(*latest[n], start, stop)), None)
        if number:
            latest[number] = start, stop
            start.chord.slurs.append(("start", number))
            stop.chord.slurs.insert(0, ("stop", number))


def _is_over(old_start: _SlurEnd, old_stop: _SlurEnd, start: _SlurEnd, stop: _SlurEnd) -> bool:
    """Returns whether an old slur's number is free. A bar is written voice by voice, and not in order of time."""
    in_one_voice = old_start.voice == old_stop.voice == start.voice == stop.voice
    return old_stop.bar < start.bar or (
        in_one_voice and (old_stop.bar, old_stop.chord.start) < (start.bar, start.chord.start)
    )


def _slurs(bars: Sequence[Voices]) -> list[tuple[_SlurEnd, _SlurEnd]]:
    slurs = []
    opened: dict[str, list[_SlurEnd]] = defaultdict(list)
    for index, voices in enumerate(bars):
        ends = (_SlurEnd(index, voice, chord) for voice, chords in voices.items() for chord in chords)
        for here in sorted(ends, key=lambda end: (end.chord.start, not end.chord.is_grace)):
            starts = list(here.chord.engraving.slur_starts)
            for label in here.chord.engraving.slur_stops:
                if candidates := opened[label]:
                    nearest = max(range(len(candidates)), key=lambda at: (*_kinship(candidates[at], here), at))
                    slurs.append((candidates.pop(nearest), here))
                elif label in starts:
                    starts.remove(label)
            for label in starts:
                opened[label] = [*opened[label][-_MOST_OPEN_SLURS:], here]
    return slurs


def _kinship(start: _SlurEnd, stop: _SlurEnd) -> tuple[bool, bool]:
    return start.voice == stop.voice, start.voice.staff == stop.voice.staff
