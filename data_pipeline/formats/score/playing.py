"""Written bars to the notes that sound: repeats written out, and tied notes joined."""

import dataclasses
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import TypeVar

from data_pipeline import limits
from data_pipeline.formats.score.values import to_tick
from data_pipeline.formats.score.written import PlayedBar, WrittenBar, WrittenNote, WrittenPart, junctions, metre_ticks

T = TypeVar("T")
# Far above real music. They keep the work for each tied note small.
_MOST_BENDS, _MOST_UNISONS = 1000, 16


@dataclasses.dataclass(slots=True)
class Sound:
    """A note as it is played, in ticks from the start of the piece.

    `first` and `last` are the written notes at either end of its ties. `bends` are as in `WrittenNote`.
    """

    first: WrittenNote
    last: WrittenNote
    start: int
    end: int
    bends: tuple[tuple[int, float], ...]


def merge_parts(parts: Sequence[WrittenPart]) -> list[WrittenBar]:
    """Returns the bars of all parts together, without keys. Where parts differ in a marking, the upper one holds."""
    bars = [WrittenBar() for _ in range(max(len(part.bars) for part in parts))]
    for part in parts:
        for bar, own in zip(bars, part.bars, strict=False):
            bar.metre = max(bar.metre, own.metre, key=metre_ticks)
            bar.contents_end = max(bar.contents_end, own.contents_end)
            bar.bar_rests_end = max(bar.bar_rests_end, own.bar_rests_end)
            bar.notes_end = max(bar.notes_end, own.notes_end)
    # Rests that overrun the barline in some parts only are a slip, and no longer bar.
    for part in parts:
        for bar, own in zip(bars, part.bars, strict=False):
            full = metre_ticks(bar.metre)
            is_just_full = own.length == full > 0 and (own.contents_end or own.bar_rests_end)
            if is_just_full and bar.notes_end <= full < bar.contents_end:
                bar.contents_end = full
    for part in reversed(parts):
        for bar, own in zip(bars, part.bars, strict=False):
            if 0 < own.contents_end < bar.length:
                own = _lengthened(own, bar)
            bar.notes += own.notes
            if own.silent:
                bar.silent.update(own.silent)
            bar.tempos |= own.tempos
            bar.chords |= own.chords
            bar.markers |= own.markers
            bar.headings |= own.headings
    for bar in bars:
        bar.notes.sort(key=lambda note: (note.start, not note.stops_tie))
    return bars


def _lengthened(own: WrittenBar, whole: WrittenBar) -> WrittenBar:
    """Returns a part's short bar fitted to the others'. In a metre of its own, as 2/4 against 6/8, it stretches."""
    in_own_metre = own.contents_end == metre_ticks(own.metre) and whole.length == metre_ticks(whole.metre)
    scale = whole.length / own.contents_end if in_own_metre else 1

    def scaled(values: Mapping[int, T]) -> dict[int, T]:
        return {to_tick(tick * scale): value for tick, value in values.items()}

    def placed(note: WrittenNote) -> WrittenNote:
        ties_over = note.starts_tie and note.start < note.end == own.contents_end
        end = whole.length if ties_over else to_tick(note.end * scale)
        return dataclasses.replace(note, start=to_tick(note.start * scale), end=end)

    notes = list(map(placed, own.notes))
    return dataclasses.replace(
        own,
        notes=notes,
        tempos=scaled(own.tempos),
        chords=scaled(own.chords),
        markers=scaled(own.markers),
        headings=scaled(own.headings),
    )


def lay_out(bars: Sequence[WrittenBar], order: Sequence[int]) -> list[PlayedBar]:
    """Gives each bar of the playing order its time."""
    limits.NOTES.check(sum(len(bars[index].notes) for index in order))
    turns: Counter[int] = Counter()
    played, now = [], 0
    for index in order:
        turns[index] += 1
        played.append(PlayedBar(index, now, turns[index]))
        now += bars[index].length
    limits.TICKS.check(now)
    return played


def play(bars: Sequence[WrittenBar], played: Sequence[PlayedBar]) -> tuple[list[Sound], Counter[str]]:
    """Returns the sounds in order of time, and how many notes stayed silent, by cause."""
    marks_stops = {note.voice.part for bar in bars for note in bar.notes if note.stops_tie}
    sounds: list[Sound] = []
    silent: Counter[str] = Counter()
    # The sounds that wait for the rest of their tie, by part, pitch and end.
    tied: dict[tuple[int, int, int], list[Sound]] = {}
    # At these bars a tie may be meant for another way through.
    forks = junctions(played)
    for index, begins, turn in played:
        at_fork = index in forks
        if bars[index].silent:
            silent.update(bars[index].silent)
        for note in bars[index].notes:
            if not note.sounds_on(turn):
                silent["other_pass"] += 1
                continue
            part, start, end = note.voice.part, begins + note.start, begins + note.end
            waiting = tied.get((part, note.pitch, start)) if end > start else None
            sound = _continued(waiting, note, at_fork and not note.start and part in marks_stops) if waiting else None
            if sound:
                sound.last, sound.end = note, end
                if note.bends and len(sound.bends) < _MOST_BENDS:
                    sound.bends += tuple((start - sound.start + tick, change) for tick, change in note.bends)
            else:
                sounds.append(sound := Sound(note, note, start, end, note.bends))
            if note.starts_tie and end > start:
                waiting = tied.setdefault((part, note.pitch, end + note.tie_gap), [])
                waiting.append(sound)
                limits.CHORD.check(len(waiting))
    return sounds, silent


def _continued(waiting: list[Sound], note: WrittenNote, needs_stop: bool) -> Sound | None:
    """Takes from `waiting` the sound that `note` prolongs: of its own voice if it can, and otherwise of its staff.

    A tie whose end is not marked still joins within its voice, unless `needs_stop`.
    """
    voices = [sound.last.voice for sound in waiting[:_MOST_UNISONS]]
    voice = max(voices, key=lambda voice: (voice.label == note.voice.label, voice.staff == note.voice.staff))
    if not note.stops_tie and (needs_stop or voice.label != note.voice.label):
        return None
    return waiting.pop(voices.index(voice))
