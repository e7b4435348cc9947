"""A piece as a plain score, made from its notes and arrangement alone."""

import bisect
import dataclasses
import re
from collections.abc import Iterator, Sequence
from xml.etree.ElementTree import Element

import numpy as np

from data_pipeline.formats.musicxml.builder import build_tree
from data_pipeline.formats.musicxml.builder.barlines import DOUBLE_BARLINE
from data_pipeline.formats.musicxml.builder.chords import NewNote
from data_pipeline.formats.musicxml.builder.directions import Level
from data_pipeline.formats.musicxml.builder.notes import INVERTED_FERMATA
from data_pipeline.formats.readers import READERS
from data_pipeline.formats.score.pitches import transposed_mark
from data_pipeline.formats.score.signs import FINAL_BARLINE, Signs
from data_pipeline.formats.score.unbarred import signature
from data_pipeline.formats.score.written import (
    Credits,
    Mark,
    StaffVoice,
    TimeSignature,
    WrittenBar,
    WrittenPart,
    WrittenScore,
)
from data_pipeline.music.keys import with_key_signatures
from data_pipeline.music.line_of_fifths import flattest_places
from data_pipeline.music.markings import KeySignature, Lyric
from data_pipeline.music.pieces import DEFAULT_VELOCITY, Mask, Piece, take
from data_pipeline.music.quantising import without_legato_overhangs
from data_pipeline.music.spelling import spell
from data_pipeline.music.timing import Bar
from data_pipeline.render.notation.drum_staff import with_drum_track
from data_pipeline.render.notation.durations import SIXTY_FOURTH, THIRTY_SECOND
from data_pipeline.render.notation.folding import Folded, fold_repeats
from data_pipeline.render.notation.layout import Layout, PartLayout, StaffLayout, lay_out_score
from data_pipeline.render.notation.loudness import DYNAMIC_STEP, with_volumes_in_velocities
from data_pipeline.render.notation.lyrics import syllables
from data_pipeline.render.notation.markings import bends, key_of_bar, pedal_marks, system_marks
from data_pipeline.render.notation.note_values import on_its_pulse
from data_pipeline.render.notation.transposing import part_name, respelling
from data_pipeline.render.notation.voices import STEMS, Entry, silent_voice, written_chord, written_rest
from data_pipeline.render.text import printable

# A marking this many ticks early belongs to the coming note.
_EARLY = SIXTY_FOURTH


def plain_score(piece: Piece, kept: Mask | None = None, with_ids: bool = False) -> Element:
    """Returns the <score-partwise> of a piece. `kept` are the notes that decide its key, if it has no signature.

    `with_ids` gives each note head an id such as note-12-2400: the note's index, and the tick at which the head stands.
    Repeats are then written out, and the drums left out.
    """
    piece = without_legato_overhangs(on_its_pulse(with_key_signatures(piece, kept)))
    folded, drum_track = Folded(piece), None
    if not with_ids:
        folded = fold_repeats(piece)
        piece, drum_track = with_drum_track(folded.piece)
        piece = with_volumes_in_velocities(piece)
    layout = lay_out_score(piece, folded.forward + folded.backward, drum_track)
    keys = [key_of_bar(piece, bar) for bar in layout.bars]
    transcriber = _Transcriber(piece, layout, keys, drum_track, with_ids)
    parts = [transcriber.part(number) for number in range(len(layout.parts))]
    signs = list(_signs(layout.bars, keys, folded))
    return build_tree(WrittenScore(parts, signs, Credits(_title(piece.name))), is_new=True)


def _title(name: str) -> str:
    """Returns a piece's name without the suffix of its file."""
    suffix = re.search(r"\.\w+$", name)
    if suffix and suffix[0].lower() in READERS:
        name = name[: suffix.start()]
    return printable(name)


def _signs(bars: Sequence[Bar], keys: Sequence[KeySignature], folded: Folded) -> Iterator[Signs]:
    for index, bar in enumerate(bars):
        signs = Signs(str(bar.number))
        if index:
            signs.label = f"X{index}" if bar.missing else signs.label
            signs.forward = bar.start in folded.forward
        if bar.end in folded.backward:
            signs.times, signs.barline = 2, FINAL_BARLINE
        elif index + 1 < len(bars) and keys[index + 1].sharps != keys[index].sharps:
            signs.barline = DOUBLE_BARLINE
        yield signs


class _Transcriber:
    """Puts the parts of a layout into the model of written music."""

    def __init__(
        self, piece: Piece, layout: Layout, keys: Sequence[KeySignature], drum_track: int | None, with_ids: bool
    ) -> None:
        self._piece, self._layout, self._keys = piece, layout, keys
        self._drum_track, self._with_ids = drum_track, with_ids
        self._has_loudness = bool((piece.velocity != DEFAULT_VELOCITY).any())
        self._notes = list(self._whole_notes())
        self._levels = [float(np.median(piece.velocity[np.isin(piece.track, p.player.tracks)])) for p in layout.parts]

    def part(self, number: int) -> WrittenPart:
        """Returns one of the layout's parts, counted from 0."""
        layout = self._layout.parts[number]
        bars = [WrittenBar(TimeSignature(*bar.metre), contents_end=bar.end - bar.start) for bar in self._layout.bars]
        for staff_number, staff in enumerate(layout.staves, 1):
            for index, bar in enumerate(bars):
                self._add_voices(bar, index, staff, StaffVoice(number, staff_number, ""))
                bar.marks[staff_number] = list(self._attributes(index, layout, staff))
            for mark in sorted(self._marks(number, staff_number), key=lambda mark: mark.time):
                self._add_mark(bars, mark, staff, staff_number)
        if layout.instrument:
            for bar, key in zip(bars, self._keys, strict=True):
                _respell(bar, respelling(key.sharps, layout.instrument))
        name = part_name(layout.player, layout.instrument)
        return WrittenPart(name, layout.player.program, bars, staves=len(layout.staves))

    def _whole_notes(self) -> Iterator[NewNote]:
        """Yields each note of the piece at its written times, which count from the start of the score."""
        piece, bent = self._piece, bends(self._piece)
        # Any spelling does for a drum, and it sways no other.
        places, is_drum = flattest_places(piece.pitch), piece.track == self._drum_track
        places[~is_drum] = spell(take(piece, ~is_drum))
        rows = np.stack([self._layout.start, self._layout.end, piece.pitch, places, piece.velocity], axis=1)
        for index, (start, end, pitch, fifths, velocity) in enumerate(rows.tolist()):
            note = NewNote(StaffVoice(0, 0, ""), start, end, pitch, fifths, velocity=velocity, index=index)
            note.is_drum, note.bends = bool(is_drum[index]), bent.get(index, ())
            note.states_velocity = self._has_loudness
            yield note

    def _add_voices(self, written: WrittenBar, index: int, staff: StaffLayout, place: StaffVoice) -> None:
        bar = self._layout.bars[index]
        voices = staff.bars[index] or {0: silent_voice(bar)}
        for number, entries in voices.items():
            voice = place._replace(label=str(2 * place.staff - 1 + number))
            stem = STEMS[number] if len(voices) > 1 or staff.track == self._drum_track else ""
            for entry in entries:
                if entry.notes:
                    written.notes += self._chord(entry, voice, stem, bar)
                else:
                    written.rests.append(written_rest(entry, voice, bar.start))

    def _chord(self, entry: Entry, voice: StaffVoice, stem: str, bar: Bar) -> list[NewNote]:
        heads = written_chord(entry, self._notes, voice, stem, bar.start)
        first, (start, end, _) = heads[0], entry.span
        first.syllables = syllables(self._sung_during(entry))
        if any(start <= fermata.tick < end for fermata in self._piece.arrangement.fermatas):
            symbols = (*first.engraving.symbols, INVERTED_FERMATA if stem == "down" else "fermata")
            first.engraving = dataclasses.replace(first.engraving, symbols=symbols)
        if self._with_ids:
            for head in heads:
                head.id = f"note-{head.index}-{start}"
        return heads

    def _sung_during(self, entry: Entry) -> Iterator[Lyric]:
        for index in entry.notes:
            note = self._notes[index]
            for lyric in self._layout.lyrics.get(index, ()):
                if entry.span.start <= min(note.start + lyric.tick, note.end - 1) < entry.span.end:
                    yield lyric

    def _attributes(self, index: int, part: PartLayout, staff: StaffLayout) -> Iterator[Mark]:
        """Yields what changes at the start of a bar. The top staff has what holds for all."""
        key, metre = self._keys[index], self._layout.bars[index].metre
        if not index or staff.clefs[index] != staff.clefs[index - 1]:
            yield Mark(0, "clef", staff.clefs[index])
        if staff is not part.staves[0]:
            return
        if not index and part.instrument:
            yield Mark(0, "transpose", part.instrument.semitones)
        if (not index or key != self._keys[index - 1]) and staff.track != self._drum_track:
            yield Mark(0, "key", signature(key.sharps, key.mode))
        if not index or metre != self._layout.bars[index - 1].metre:
            yield Mark(0, "metre", TimeSignature(*metre))

    def _marks(self, number: int, staff: int) -> Iterator[Mark]:
        """Yields what stands above and below a staff of a part, with ticks from the start of the score."""
        piece, bars, part = self._piece, self._layout.bars, self._layout.parts[number]
        if staff == 1 and number == 0:
            yield from system_marks(piece.arrangement, bars)
        if staff == 1 and self._has_loudness:
            first_onset = self._layout.start[np.isin(piece.track, part.player.tracks)].min()
            parts_differ = max(self._levels) - min(self._levels) >= DYNAMIC_STEP
            yield Mark(int(first_onset), "dynamic", Level(self._levels[number], is_printed=parts_differ))
        if staff == len(part.staves):
            yield from pedal_marks(piece, part.player.tracks, bars[-1].end - _EARLY - 1)

    def _add_mark(self, written: Sequence[WrittenBar], mark: Mark, staff: StaffLayout, staff_number: int) -> None:
        """Puts a mark into its bar, at a note of the staff's first voice or whole thirty-seconds after one."""
        bars, latest = self._layout.bars, mark.time + _EARLY
        if latest >= bars[-1].end:
            return
        index = max(bisect.bisect_right(bars, latest, key=lambda bar: bar.start) - 1, 0)
        first_voice = next(iter(staff.bars[index].values()), [])
        onset = max(
            (entry.span.start for entry in first_voice if entry.span.start <= latest), default=bars[index].start
        )
        tick = onset + max(round((mark.time - onset) / THIRTY_SECOND), 0) * THIRTY_SECOND
        written[index].marks[staff_number].append(mark._replace(time=tick - bars[index].start))


def _respell(bar: WrittenBar, fifths: int) -> None:
    """Moves the names of a bar's notes, keys and chords along the line of fifths."""
    for note in bar.notes:
        note.fifths += fifths
    for marks in bar.marks.values():
        marks[:] = [transposed_mark(mark, fifths) for mark in marks]
