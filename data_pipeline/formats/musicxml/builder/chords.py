"""The notes and rests of a voice as they are printed: heads on stems, each with one value."""

import dataclasses
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from data_pipeline.formats.musicxml.builder.note_values import NO_TUPLET, NO_VALUE, NoteValue, note_values
from data_pipeline.formats.musicxml.clock import NOTE_VALUES
from data_pipeline.formats.score.values import to_tick
from data_pipeline.formats.score.written import PLAIN, Engraving, WrittenNote, WrittenRest
from data_pipeline.music.timing import Bar

NoteOrRest = WrittenNote | WrittenRest


@dataclasses.dataclass(slots=True)
class NewNote(WrittenNote):
    """A note that has no source to follow, so that the rules for accidentals and drums are ours to choose.

    Attributes:
      index: that of the note which it was made from.
      id: its name in the file, if it has one.
      states_velocity: it does not leave its loudness to the dynamic marks.
    """

    index: int = 0
    id: str | None = None
    states_velocity: bool = False


class Head(NamedTuple):
    """A note, or one of the tied values that it is printed as, which lasts until tick `end`."""

    note: WrittenNote
    end: int
    value: NoteValue
    is_first: bool


@dataclasses.dataclass(eq=False)
class PrintedChord:
    """The heads on one stem, or with none a rest. The voice goes on at `end`, where its first head does.

    Attributes:
      exact_start: `start` before it was rounded to a tick, as it is within a septuplet.
      fills_bar: it is a rest for the whole bar, which has no value.
      tuplet: all the chords under its bracket, if it has one.
      tuplet_unit: the value that this tuplet counts.
      beams: what each beam does here, in MusicXML's words, from the outermost.
      slurs: "start" or "stop", and the slur's number.
    """

    start: int
    end: int
    value: NoteValue
    engraving: Engraving
    heads: list[Head] = dataclasses.field(default_factory=list)
    exact_start: float = 0
    fills_bar: bool = False
    tuplet: Sequence["PrintedChord"] = ()
    tuplet_unit: NoteValue = NO_VALUE
    beams: list[str] = dataclasses.field(default_factory=list)
    slurs: list[tuple[str, int]] = dataclasses.field(default_factory=list)

    @property
    def is_grace(self) -> bool:
        """Whether it takes no time."""
        return self.end == self.start

    def exact_length(self, head: Head | None = None) -> float:
        """Returns the ticks that it or one of its heads lasts: those of the value, if that ends at the right tick."""
        end, value = (head.end, head.value) if head else (self.end, self.value)
        if self.is_grace:
            return 0
        return value.ticks if value.name and to_tick(self.exact_start + value.ticks) == end else end - self.exact_start


def printed_chords(items: Sequence[NoteOrRest], bar: Bar, filler: Engraving) -> list[PrintedChord]:
    """Returns a voice's chords and rests in order, from tick 0. Rests that look like `filler` take up the gaps."""
    if bar.end == bar.full_length:
        if not items:
            return [PrintedChord(0, bar.end, NO_VALUE, filler, fills_bar=True)]
        if len(items) == 1 and isinstance(items[0], WrittenRest) and items[0].end - items[0].start == bar.end:
            return [PrintedChord(0, bar.end, NO_VALUE, items[0].engraving, fills_bar=True)]
    chords = _with_rests(_chords(items), bar.end, filler)
    now = 0.0
    for chord in chords:
        chord.exact_start = now if to_tick(now) == chord.start else chord.start
        now = chord.exact_start + chord.exact_length()
    return chords


def _chords(items: Sequence[NoteOrRest]) -> list[PrintedChord]:
    """Returns the notes and rests in order. Notes that start together share a stem, and hide a rest."""
    graces: list[PrintedChord] = []
    by_start: dict[int, PrintedChord] = {}
    for note in (item for item in items if isinstance(item, WrittenNote)):
        for part in _printed_values(note):
            if part.is_grace and not (note.in_chord and graces):
                graces.append(part)
            chord = graces[-1] if part.is_grace else by_start.setdefault(part.start, part)
            if chord.heads and not note.in_chord:
                chord.engraving = _combined(chord.engraving, part.engraving)
            chord.heads.append(Head(note, part.end, part.value, part.start == note.start))
    for rest in (item for item in items if isinstance(item, WrittenRest) and item.end > item.start):
        for part in _printed_values(rest):
            by_start.setdefault(part.start, part)
    starts = sorted(by_start)
    for place, start in enumerate(starts):
        if len(by_start[start].heads) > 1:
            _choose_first_head(by_start[start], starts[place + 1] if place + 1 < len(starts) else None)
    return sorted([*graces, *by_start.values()], key=lambda chord: chord.start)


def _choose_first_head(chord: PrintedChord, next_start: int | None) -> None:
    """Of heads of unequal length, puts the one first that leads to the next chord, or else the longest."""
    goal = max(head.end for head in chord.heads) if next_start is None else next_start
    first = min(chord.heads, key=lambda head: abs(head.end - goal))
    if first.end != chord.end:
        chord.heads.sort(key=lambda head: head is not first)
        chord.end, chord.value = first.end, first.value


def _printed_values(item: NoteOrRest) -> Iterator[PrintedChord]:
    """Yields a chord without heads for each of the tied values in which a note or rest is printed."""
    if item.end == item.start:
        value = NoteValue(NOTE_VALUES["whole"] / max(item.engraving.grace_value, 1))
        if not value.name:
            value = NoteValue(NOTE_VALUES["eighth"])
        yield PrintedChord(item.start, item.end, value, item.engraving)
        return
    start, tuplet = item.start, item.engraving.tuplet
    stated = (tuplet,) if tuplet and min(tuplet) > 0 else ()
    for offset, value in note_values(item.end - item.start, stated):
        end, engraving = item.start + offset, item.engraving
        # Slurs end on the last value, and all else stands on the first.
        if start > item.start:
            engraving = dataclasses.replace(engraving, symbols=(), slur_starts=(), fingers=(), beam="")
        if end < item.end:
            engraving = dataclasses.replace(engraving, slur_stops=())
        yield PrintedChord(start, end, value, engraving)
        start = end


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
    barline = PrintedChord(length, length, NO_VALUE, PLAIN)
    filled, now = [], 0
    for chord in [*chords, barline]:
        if chord.start > now:
            gap_start = now
            for offset, value in note_values(chord.start - gap_start, tuplets):
                filled.append(PrintedChord(now, gap_start + offset, value, engraving))
                now = gap_start + offset
        filled.append(chord)
        now = max(now, chord.end)
    return filled[:-1]
