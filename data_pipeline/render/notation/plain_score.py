"""A piece as a plain score, made from its notes and arrangement alone."""

import bisect
import dataclasses
import re
from collections.abc import Container, Iterator, Sequence
from xml.etree.ElementTree import Element

import numpy as np

from data_pipeline.formats.musicxml.builder import build_tree
from data_pipeline.formats.musicxml.builder.attributes import PERCUSSION, TREBLE
from data_pipeline.formats.musicxml.builder.barlines import DOUBLE_BARLINE
from data_pipeline.formats.musicxml.builder.chords import NewNote, NoteOrRest
from data_pipeline.formats.musicxml.builder.directions import Level
from data_pipeline.formats.musicxml.builder.notes import INVERTED_FERMATA
from data_pipeline.formats.readers import READERS
from data_pipeline.formats.score.pitches import transposed_mark
from data_pipeline.formats.score.signs import FINAL_BARLINE, Signs
from data_pipeline.formats.score.unbarred import signature
from data_pipeline.formats.score.written import (
    Credits,
    Mark,
    MarkKind,
    StaffVoice,
    TimeSignature,
    WrittenBar,
    WrittenPart,
    WrittenRest,
    WrittenScore,
)
from data_pipeline.music.charts import is_chart
from data_pipeline.music.drum_names import KIT_NAME
from data_pipeline.music.general_midi import STANDARD_KIT
from data_pipeline.music.keys import with_key_signatures
from data_pipeline.music.markings import KeySignature, Lyric, is_a_score
from data_pipeline.music.pieces import DEFAULT_VELOCITY, Mask, Piece
from data_pipeline.music.quantising import without_legato_overhangs
from data_pipeline.music.spelling import spell
from data_pipeline.music.timing import Bar
from data_pipeline.render.notation.clefs import choose_clefs
from data_pipeline.render.notation.drum_voices import drum_voices, strokes_by_bar
from data_pipeline.render.notation.durations import SIXTY_FOURTH, THIRTY_SECOND
from data_pipeline.render.notation.folding import Folded, fold_repeats
from data_pipeline.render.notation.layout import Layout, lay_out_score
from data_pipeline.render.notation.loudness import DYNAMIC_STEP, with_volumes_in_velocities
from data_pipeline.render.notation.lyrics import lyrics_by_note
from data_pipeline.render.notation.markings import bends, key_of_bar, pedal_marks, section_starts, system_marks
from data_pipeline.render.notation.melismas import mark_melismas
from data_pipeline.render.notation.pulse import on_its_pulse
from data_pipeline.render.notation.slashes import as_slashes, with_beats
from data_pipeline.render.notation.swing import Swings, evened, shown_swings, swing_marks
from data_pipeline.render.notation.transposing import (
    TransposingInstrument,
    part_name,
    respelling,
    transposing_instrument,
)
from data_pipeline.render.notation.voices import written_voices
from data_pipeline.render.text import printable

# A marking this many ticks early belongs to the coming note.
_EARLY = SIXTY_FOURTH


def plain_score(piece: Piece, kept: Mask | None = None, with_ids: bool = False) -> Element:
    """Returns the <score-partwise> of a piece. `kept` are the notes that decide its key, if it has no signature.

    `with_ids` gives each note head an id such as note-12-2400: the note's index, and the tick at which the head stands.
    Hits are counted on after the notes. Repeats are then written out.
    """
    if is_chart(piece):
        return as_slashes(_score(with_beats(piece), None, with_ids, notes=0))
    return _score(piece, kept, with_ids, len(piece))


def _score(piece: Piece, kept: Mask | None, with_ids: bool, notes: int) -> Element:
    """Returns what `plain_score` does. The ids of the hits count on from the number of `notes`."""
    piece = without_legato_overhangs(on_its_pulse(with_key_signatures(piece, kept)))
    folded = Folded(piece)
    if not with_ids:
        folded = fold_repeats(piece)
        piece = with_volumes_in_velocities(folded.piece)
    swings = shown_swings(piece)
    piece = evened(piece, swings)
    layout = lay_out_score(piece, folded.forward + folded.backward, swings)
    keys = [key_of_bar(piece, bar) for bar in layout.bars]
    transcriber = _Transcriber(piece, layout, keys, swings, with_ids)
    parts = [transcriber.part(number) for number in range(len(layout.parts))]
    if layout.strokes:
        parts.append(transcriber.drum_part(notes))
    signs = list(_signs(layout.bars, keys, folded, section_starts(piece)))
    root = build_tree(WrittenScore(parts, signs, Credits(title_of(piece.name))), is_new=True)
    for part in root.findall("part"):
        mark_melismas(part)
    return root


def title_of(name: str) -> str:
    """Returns a piece's name without the suffix of its file."""
    suffix = re.search(r"\.\w+$", name)
    if suffix and suffix[0].lower() in READERS:
        name = name[: suffix.start()]
    return printable(name)


def _signs(
    bars: Sequence[Bar], keys: Sequence[KeySignature], folded: Folded, sections: Container[int]
) -> Iterator[Signs]:
    for index, bar in enumerate(bars):
        signs = Signs(str(bar.number))
        if index:
            signs.label = f"X{index}" if bar.missing else signs.label
            signs.forward = bar.start in folded.forward
        if bar.end in folded.backward:
            signs.times, signs.barline = 2, FINAL_BARLINE
        elif index + 1 < len(bars) and (keys[index + 1].sharps != keys[index].sharps or bar.end in sections):
            signs.barline = DOUBLE_BARLINE
        yield signs


class _Transcriber:
    """Puts the parts of a layout into the model of written music."""

    def __init__(
        self, piece: Piece, layout: Layout, keys: Sequence[KeySignature], swings: Swings, with_ids: bool
    ) -> None:
        self._piece, self._layout, self._keys, self._with_ids = piece, layout, keys, with_ids
        self._system_marks = [*system_marks(piece.arrangement, layout.bars), *swing_marks(swings, layout.bars)]
        self._has_loudness = bool((piece.velocity != DEFAULT_VELOCITY).any())
        self._notes = list(self._whole_notes())
        self._levels = [float(np.median(piece.velocity[np.isin(piece.track, each.tracks)])) for each, _ in layout.parts]
        self._lyrics: dict[int, list[Lyric]] = {}
        printed = np.array([note for _, staves in layout.parts for notes in staves for note in notes], int)
        for track in np.unique(piece.track[printed]):
            notes = [self._notes[index] for index in printed[piece.track[printed] == track]]
            lyrics = (lyric for lyric in piece.arrangement.lyrics if lyric.track == track)
            self._lyrics |= lyrics_by_note(notes, lyrics, is_a_score(piece.arrangement.spellings))

    def part(self, number: int) -> WrittenPart:
        """Returns one of the layout's parts, counted from 0."""
        (player, staves), bars = self._layout.parts[number], self._layout.bars
        instrument = transposing_instrument(player, by_program=False) if len(staves) == 1 else None
        written = _empty_bars(bars)
        for staff, indices in enumerate(staves, 1):
            voices = [StaffVoice(number, staff, str(label)) for label in (2 * staff - 1, 2 * staff)]
            notes = [self._notes[index] for index in indices]
            contents = list(written_voices(bars, notes, self._lyrics, voices))
            if instrument:
                clefs = [TREBLE] * len(bars)
            else:
                tied = {index for index, items in enumerate(contents) if any(map(_is_tied_over, items))}
                clefs = choose_clefs(player, staff, len(staves), list(map(_pitches, contents)), tied)
            marks = _changes(bars, "clef", clefs)
            if staff == 1:
                marks += self._top_marks(number, instrument)
            if staff == len(staves):
                marks += pedal_marks(self._piece, player.tracks, bars[-1].end - _EARLY - 1)
            for index, own_marks in enumerate(_marks_by_bar(marks, bars, contents)):
                written[index].marks[staff] = own_marks
                self._fill(written[index], contents[index], bars[index].start)
        if instrument:
            for bar, key in zip(written, self._keys, strict=True):
                _respell(bar, respelling(key.sharps, instrument))
        return WrittenPart(part_name(player, instrument), player.program, written, staves=len(staves))

    def drum_part(self, first_index: int) -> WrittenPart:
        """Returns the part of the drums, which comes last. The ids of its heads count from `first_index`."""
        bars, strokes, number = self._layout.bars, self._layout.strokes, len(self._layout.parts)
        voices = [StaffVoice(number, 1, label) for label in "12"]
        contents = [drum_voices(*each, voices) for each in zip(bars, strokes_by_bar(strokes, bars), strict=True)]
        has_loudness = any(stroke.velocity != DEFAULT_VELOCITY for stroke in strokes)
        for head in (item for items in contents for item in items if isinstance(item, NewNote)):
            head.index, head.states_velocity = first_index + head.index, has_loudness
        marks = [Mark(bars[0].start, "clef", PERCUSSION), *_metre_marks(bars), *([] if number else self._system_marks)]
        written = _empty_bars(bars)
        for index, own_marks in enumerate(_marks_by_bar(marks, bars, contents)):
            written[index].marks[1] = own_marks
            self._fill(written[index], contents[index], bars[index].start)
        return WrittenPart(KIT_NAME, STANDARD_KIT, written)

    def _whole_notes(self) -> Iterator[NewNote]:
        """Yields each note of the piece at its written times, which count from the start of the score."""
        piece, bent = self._piece, bends(self._piece)
        rows = np.stack([self._layout.start, self._layout.end, piece.pitch, spell(piece), piece.velocity], axis=1)
        for index, (start, end, pitch, fifths, velocity) in enumerate(rows.tolist()):
            note = NewNote(StaffVoice(0, 0, ""), start, end, pitch, fifths, velocity=velocity, index=index)
            note.bends, note.states_velocity = bent.get(index, ()), self._has_loudness
            yield note

    def _top_marks(self, number: int, instrument: TransposingInstrument | None) -> list[Mark]:
        """Returns the marks of a part's top staff, but for its clefs."""
        bars, (_, staves) = self._layout.bars, self._layout.parts[number]
        marks = _metre_marks(bars)
        marks += _changes(bars, "key", [signature(key.sharps, key.mode) for key in self._keys])
        if instrument:
            marks.append(Mark(bars[0].start, "transpose", instrument.semitones))
        if number == 0:
            marks += self._system_marks
        if self._has_loudness:
            first_onset = int(self._layout.start[np.concatenate(staves)].min())
            parts_differ = max(self._levels) - min(self._levels) >= DYNAMIC_STEP
            marks.append(Mark(first_onset, "dynamic", Level(self._levels[number], is_printed=parts_differ)))
        return marks

    def _fill(self, bar: WrittenBar, items: Sequence[NoteOrRest], barline: int) -> None:
        """Adds a staff's rests to a bar, and its notes with their ids and fermatas."""
        fermatas = [fermata.tick - barline for fermata in self._piece.arrangement.fermatas]
        bar.rests += [item for item in items if isinstance(item, WrittenRest)]
        for head in (item for item in items if isinstance(item, NewNote)):
            if self._with_ids and head.end > head.start:
                head.id = f"note-{head.index}-{barline + head.start}"
            if any(head.start <= tick < head.end for tick in fermatas):
                symbols = (*head.engraving.symbols, INVERTED_FERMATA if head.engraving.stem == "down" else "fermata")
                head.engraving = dataclasses.replace(head.engraving, symbols=symbols)
            bar.notes.append(head)


def _empty_bars(bars: Sequence[Bar]) -> list[WrittenBar]:
    return [WrittenBar(TimeSignature(*bar.metre), contents_end=bar.end - bar.start) for bar in bars]


def _metre_marks(bars: Sequence[Bar]) -> list[Mark]:
    return _changes(bars, "metre", [TimeSignature(*bar.metre) for bar in bars])


def _is_tied_over(item: NoteOrRest) -> bool:
    """Returns whether it goes on from the bar before."""
    return isinstance(item, NewNote) and item.stops_tie and not item.start


def _pitches(items: Sequence[NoteOrRest]) -> list[int]:
    """Returns the pitch of each note in a bar, however many heads it has."""
    return list({item.index: item.pitch for item in items if isinstance(item, NewNote)}.values())


def _changes(bars: Sequence[Bar], kind: MarkKind, values: Sequence[object]) -> list[Mark]:
    """Returns a mark at each bar whose value differs from that of the bar before it."""
    rows = zip(bars, values, [None, *values], strict=False)
    return [Mark(bar.start, kind, value) for bar, value, before in rows if value != before]


def _marks_by_bar(
    marks: Sequence[Mark], bars: Sequence[Bar], contents: Sequence[Sequence[NoteOrRest]]
) -> list[list[Mark]]:
    """Returns a staff's marks in each bar, each at a note of the first voice or whole thirty-seconds after one."""
    by_bar: list[list[Mark]] = [[] for _ in bars]
    for mark in sorted(marks, key=lambda mark: mark.time):
        if mark.time + _EARLY >= bars[-1].end:
            break
        index = max(bisect.bisect_right(bars, mark.time + _EARLY, key=lambda bar: bar.start) - 1, 0)
        tick, items = max(mark.time - bars[index].start, 0), contents[index]
        onsets = [item.start for item in items if item.voice == items[0].voice and item.start <= tick + _EARLY]
        onset = min(onsets, key=lambda start: abs(start - tick))
        steps = max(round((tick - onset) / THIRTY_SECOND), 0)
        by_bar[index].append(mark._replace(time=onset + steps * THIRTY_SECOND))
    return by_bar


def _respell(bar: WrittenBar, fifths: int) -> None:
    """Moves the names of a bar's notes, keys and chords along the line of fifths."""
    for note in bar.notes:
        note.fifths += fifths
    for marks in bar.marks.values():
        marks[:] = [transposed_mark(mark, fifths) for mark in marks]
