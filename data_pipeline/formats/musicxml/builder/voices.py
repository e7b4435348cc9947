"""Each voice of each bar as the chords and rests that are printed, with their tuplets and beams."""

import dataclasses
import itertools
import sys
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from data_pipeline.formats.musicxml.builder.note_values import NO_TUPLET, NoteValue, note_values
from data_pipeline.formats.musicxml.clock import NOTE_VALUES
from data_pipeline.formats.score.written import (
    PLAIN,
    Engraving,
    StaffVoice,
    WrittenBar,
    WrittenNote,
    WrittenPart,
    WrittenRest,
    metre_ticks,
)

_HIDDEN = Engraving(hidden=True)
_WHOLE = NOTE_VALUES["whole"]


class TiedNotes(NamedTuple):
    """The `id` of each note that a tie leaves when the score is played, and of each that one reaches."""

    leaving: set[int]
    arriving: set[int]


@dataclasses.dataclass
class PrintedHead:
    """A note, or one of the tied values that it is printed as. `draws_ties` is whether one arrives and one leaves."""

    note: WrittenNote
    length: int
    value: NoteValue
    is_first: bool
    is_last: bool
    draws_ties: tuple[bool, bool]
    shows_accidental: bool = False


@dataclasses.dataclass
class PrintedChord:
    """The heads on one stem, or with none a rest. The voice goes on at `end`, where its first head does.

    Attributes:
      beams: what each beam does here, in MusicXML's words, from the outermost.
      brackets: "start" and "stop", where a tuplet does.
      slurs: "start" or "stop", and the slur's number.
    """

    start: int
    end: int
    value: NoteValue
    engraving: Engraving
    heads: list[PrintedHead] = dataclasses.field(default_factory=list)
    beams: list[str] = dataclasses.field(default_factory=list)
    brackets: list[str] = dataclasses.field(default_factory=list)
    slurs: list[tuple[str, int]] = dataclasses.field(default_factory=list)


def printed_voices(part: WrittenPart, number: int, ties: TiedNotes) -> list[dict[StaffVoice, list[PrintedChord]]]:
    """Returns the voices of each bar of part `number`, from the top. Every staff has one, and rests fill them all."""
    has_beams = any(note.engraving.beam for bar in part.bars for note in bar.notes)
    first_voices = {staff: StaffVoice(number, staff, str(4 * staff - 3)) for staff in range(1, part.staves + 1)}
    used = {item.voice for bar in part.bars for item in _items(bar)}
    first_voices |= {voice.staff: voice for voice in sorted(used, key=_place, reverse=True)}
    bars = []
    for index, bar in enumerate(part.bars):
        written: dict[StaffVoice, list[WrittenNote | WrittenRest]] = defaultdict(list)
        for item in _items(bar):
            written[item.voice].append(item)
        busy = {voice.staff for voice in written}
        written |= {voice: [] for staff, voice in first_voices.items() if staff not in busy}
        voices: dict[StaffVoice, list[PrintedChord]] = {}
        for _, on_staff in itertools.groupby(sorted(written, key=_place), lambda voice: voice.staff):
            for place, voice in enumerate(on_staff):
                chords = _with_rests(_chords(written[voice], ties), bar.length, _HIDDEN if place else PLAIN)
                _bracket_tuplets([chord for chord in chords if chord.end > chord.start])
                # An upbeat's beats count back from its barline.
                offset = max(metre_ticks(bar.metre) - bar.length, 0) if index == 0 else 0
                for run in _beamed_runs(chords, bar, offset, has_beams):
                    _beam(run)
                voices[voice] = chords
        bars.append(voices)
    return bars


def _items(bar: WrittenBar) -> list[WrittenNote | WrittenRest]:
    return [*bar.notes, *bar.rests]


def _place(voice: StaffVoice) -> tuple[int, int]:
    return voice.staff, int(voice.label)


def _chords(items: Sequence[WrittenNote | WrittenRest], ties: TiedNotes) -> list[PrintedChord]:
    """Returns the notes and rests of a voice in order. Notes that start together share a stem."""
    graces: list[PrintedChord] = []
    by_start: dict[int, PrintedChord] = {}
    for item in items:
        is_note = isinstance(item, WrittenNote)
        for start, end, value in _values(item):
            is_first, is_last = start == item.start, end == item.end
            engraving = _engraving(item.engraving, is_first, is_last)
            if start < end and (start not in by_start or (is_note and not by_start[start].heads)):
                by_start[start] = PrintedChord(start, end, value, engraving)
            if not isinstance(item, WrittenNote):
                continue
            if start == end and not (item.in_chord and graces):
                graces.append(PrintedChord(start, end, value, engraving))
            chord = by_start[start] if start < end else graces[-1]
            if chord.heads and not item.in_chord:
                chord.engraving = _combined(chord.engraving, engraving)
            draws_ties = not is_first or id(item) in ties.arriving, not is_last or id(item) in ties.leaving
            chord.heads.append(PrintedHead(item, end - start, value, is_first, is_last, draws_ties))
    starts = sorted(by_start)
    for start, following in zip(starts, [*starts[1:], sys.maxsize], strict=False):
        chord = by_start[start]
        # Among heads of unequal length, the one that leads to the next note comes first.
        lead = min(chord.heads, key=lambda head: abs(start + head.length - following), default=None)
        if lead and lead.length != chord.heads[0].length:
            chord.heads.sort(key=lambda head: head is not lead)
            chord.end, chord.value = chord.start + lead.length, lead.value
    return sorted([*graces, *by_start.values()], key=lambda chord: chord.start)


def _values(item: WrittenNote | WrittenRest) -> Iterator[tuple[int, int, NoteValue]]:
    """Yields the start, end and value of each piece in which a note or rest is printed."""
    if item.end == item.start:
        value = NoteValue(_WHOLE / max(item.engraving.grace_value, 1))
        yield item.start, item.end, value if value.name else NoteValue(NOTE_VALUES["eighth"])
        return
    start, tuplet = item.start, item.engraving.tuplet
    for end, value in note_values(item.end - item.start, (tuplet,) if tuplet and min(tuplet) > 0 else ()):
        yield start, (start := item.start + end), value


def _engraving(whole: Engraving, is_first: bool, is_last: bool) -> Engraving:
    """Returns what one of a note's tied values shows: slurs end on the last, and all else stands on the first."""
    if not is_first:
        whole = dataclasses.replace(whole, symbols=(), slur_starts=(), fingers=(), beam="")
    return whole if is_last else dataclasses.replace(whole, slur_stops=())


def _combined(first: Engraving, second: Engraving) -> Engraving:
    return dataclasses.replace(
        first,
        symbols=first.symbols + second.symbols,
        slur_starts=first.slur_starts + second.slur_starts,
        slur_stops=first.slur_stops + second.slur_stops,
        beam=first.beam or second.beam,
    )


def _with_rests(chords: Sequence[PrintedChord], length: int, engraving: Engraving) -> list[PrintedChord]:
    """Returns the chords with rests in the gaps between them, up to the end of the bar."""
    tuplets = (NO_TUPLET, *dict.fromkeys(chord.value.tuplet for chord in chords))
    filled, now = [], 0
    for chord in [*chords, PrintedChord(length, length, NoteValue(0), PLAIN)]:
        began = now
        for end, value in note_values(chord.start - now, tuplets) if chord.start > now else ():
            filled.append(PrintedChord(now, now := began + end, value, engraving))
        filled.append(chord)
        now = max(now, chord.end)
    return filled[:-1]


def _bracket_tuplets(chords: Sequence[PrintedChord]) -> None:
    """Marks where each tuplet starts and stops. It is full when it holds as many of one value as its number says."""
    for tuplet, members in itertools.groupby(chords, lambda chord: chord.value.tuplet):
        run, first, printed = list(members), 0, 0.0
        for place, chord in enumerate(run if tuplet != NO_TUPLET else ()):
            printed += chord.value.printed
            if (place > first and NoteValue(printed / tuplet[0]).name) or place + 1 == len(run):
                run[first].brackets.append("start")
                chord.brackets.append("stop")
                first, printed = place + 1, 0


def _beamed_runs(
    chords: Sequence[PrintedChord], bar: WrittenBar, offset: int, has_beams: bool
) -> Iterator[list[PrintedChord]]:
    """Yields the chords that share a beam: as the source says if it `has_beams`, and otherwise beat by beat."""
    beats, unit = bar.metre or (4, 4)
    beat = 3 * _WHOLE / unit if unit >= 8 and beats % 3 == 0 else _WHOLE / min(unit, 4)
    for (is_grace, _), members in itertools.groupby(chords, lambda chord: (chord.end == chord.start, chord.start)):
        if is_grace:
            yield [chord for chord in members if chord.value.flags]
    timed = [chord for chord in chords if chord.end > chord.start]
    if not has_beams:
        runs = itertools.groupby(timed, lambda c: (c.start + offset) // beat if c.heads and c.value.flags else None)
        yield from (list(members) for key, members in runs if key is not None)
        return
    run: list[PrintedChord] | None = None
    for chord in timed:
        if run is not None and (chord.engraving.beam == "begin" or not chord.value.flags):
            yield run
            run = None
        if chord.engraving.beam == "begin" and chord.value.flags:
            run = []
        if run is not None and chord.heads:
            run.append(chord)
        if run is not None and chord.engraving.beam == "end":
            yield run
            run = None
    yield run or []


def _beam(run: Sequence[PrintedChord]) -> None:
    flags = [0, *(chord.value.flags for chord in run), 0]
    for place, chord in enumerate(run if len(run) > 1 else ()):
        before, own, after = flags[place : place + 3]
        # A lone short note points at the dotted note that it completes.
        hook = "backward hook" if before and (not after or run[place - 1].value.dots) else "forward hook"
        for level in range(1, own + 1):
            from_left, to_right = before >= level, after >= level
            chord.beams.append(("continue" if to_right else "end") if from_left else "begin" if to_right else hook)
