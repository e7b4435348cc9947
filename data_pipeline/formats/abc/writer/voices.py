"""A written score as the voices of an ABC tune, each of which holds one chord or rest at a time."""

import bisect
import dataclasses
import itertools
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from typing import Any

from data_pipeline.formats.abc.writer.drums import as_letter, drum_letters
from data_pipeline.formats.abc.writer.marks import staff_marks
from data_pipeline.formats.abc.writer.pitches import on_separate_steps
from data_pipeline.formats.abc.writer.repeats import TypedBar, typed_bars
from data_pipeline.formats.musicxml.builder.chords import NoteOrRest, PrintedChord
from data_pipeline.formats.musicxml.builder.spanners import number_slurs
from data_pipeline.formats.musicxml.builder.voices import printed_voice
from data_pipeline.formats.score import timelines
from data_pipeline.formats.score.lyrics import sung_lyrics
from data_pipeline.formats.score.playing import Sound, lay_out, merge_parts, play
from data_pipeline.formats.score.repeats import bar_order
from data_pipeline.formats.score.written import (
    PLAIN,
    Engraving,
    Mark,
    MarkKind,
    PlayedBar,
    StaffVoice,
    WrittenBar,
    WrittenRest,
    WrittenScore,
    metre_ticks,
)
from data_pipeline.music.markings import Lyric
from data_pipeline.music.pieces import NUM_PITCHES, TICKS_PER_QUARTER
from data_pipeline.music.timing import Bar

_HIDDEN = Engraving(hidden=True)
_THIRTY_SECOND = TICKS_PER_QUARTER // 8
_MICROSECONDS_A_MINUTE = 60_000_000


@dataclasses.dataclass
class Voice:
    """One V: of the tune, with the `chords` and `marks` of each typed bar. Its `lyrics` are as they are sung."""

    source: StaffVoice
    is_drum: bool
    chords: list[list[PrintedChord]]
    marks: list[list[Mark]]
    lyrics: Sequence[Lyric]

    def values(self, kind: MarkKind) -> list[Any]:
        """Returns the values of all its marks of a kind."""
        return [mark.value for marks in self.marks for mark in marks if mark.kind == kind]


class Transcription:
    """A score's typed `bars`, the `times` of each from tick 0, and its `voices` from the top.

    `drum_letters` says how each drum is typed.
    """

    def __init__(self, score: WrittenScore) -> None:
        self._score, self._written = score, merge_parts(score.parts)
        order = [index for index in bar_order(score.signs) if self._written[index].length]
        self._played = lay_out(self._written, order)
        sounds, _ = play(self._written, self._played)
        sounds = [sound for sound in sounds if sound.end > sound.start and 0 <= sound.first.pitch < NUM_PITCHES]
        self.bars = typed_bars(self._written, self._played, score.signs, sounds)
        self.times = [self._times(bar.played.written) for bar in self.bars]
        self._tempos = timelines.tempos(self._written, self._played)

        drums = (note for bar in self._written for note in bar.notes if note.is_drum)
        self.drum_letters = drum_letters(note.pitch for note in drums)

        by_voice = defaultdict(list)
        for sound in sounds:
            by_voice[sound.first.voice, sound.first.is_drum].append(sound)
        # A part of rests may carry the chord symbols.
        for number in set(range(len(score.parts))) - {voice.part for voice, _ in by_voice}:
            if not by_voice or any(bar.chords for bar in score.parts[number].bars):
                by_voice[StaffVoice(number, 1, "1"), False] = []
        self.voices: list[Voice] = []
        for source, is_drum in sorted(by_voice, key=lambda key: _position(*key)):
            self.voices.append(self._voice(source, is_drum, by_voice[source, is_drum]))

    def _times(self, index: int) -> Bar:
        """Returns a written bar's times. The beats of an upbeat count back from its barline."""
        bar, before = self._written[index], self._written[index - 1]
        is_upbeat = not index or before.length < metre_ticks(before.metre)
        missing = max(metre_ticks(bar.metre) - bar.length, 0) if is_upbeat else 0
        return Bar(0, bar.length, 0, bar.metre or (4, 4), missing)

    def _voice(self, source: StaffVoice, is_drum: bool, sounds: Sequence[Sound]) -> Voice:
        """Returns the voice that comes below those made so far."""
        part = self._score.parts[source.part]
        own_bars = part.bars + [WrittenBar() for _ in self._written[len(part.bars) :]]
        above = [voice for voice in self.voices if voice.source.part == source.part]
        leads_staff = all(voice.source.staff != source.staff for voice in above)
        written_marks = staff_marks(own_bars, self._written, source.staff, leads_staff, leads_part=not above)
        has_beams = any(note.engraving.beam for bar in part.bars for note in bar.notes)
        single = _without_overlaps(sounds)
        by_bar = _by_bar(single if is_drum else on_separate_steps(single), self._played)
        voice = Voice(source, is_drum, [], [], sung_lyrics(self._written, self._played, {source: 0}))
        for typed, times in zip(self.bars, self.times, strict=True):
            index, barline, turn = typed.played
            marks = written_marks[index] + ([] if self.voices else self._system_marks(typed, times.end))
            on_staff = [note for note in self._written[index].notes if note.voice[:2] == source[:2]]
            notes = [note for note in on_staff if (note.voice, note.is_drum) == (source, is_drum)]
            notes = [note for note in notes if note.sounds_on(turn)]
            written: list[NoteOrRest] = [*notes, *(rest for rest in own_bars[index].rests if rest.voice == source)]
            filler = PLAIN if leads_staff and len(notes) == len(on_staff) else _HIDDEN
            chord_ticks = [mark.time for mark in marks if mark.kind == "chord"]
            items = list(_one_at_a_time(by_bar[barline], written, barline, times.end, chord_ticks, source, filler))
            if is_drum:
                items = [
                    each if isinstance(each, WrittenRest) else as_letter(each, self.drum_letters) for each in items
                ]
            voice.chords.append(printed_voice(items, times, filler, has_beams))
            voice.marks.append(marks)
        number_slurs([{source: chords} for chords in voice.chords])
        return voice

    def _system_marks(self, bar: TypedBar, length: int) -> list[Mark]:
        """Returns the rehearsal marks of a bar, and the changes of tempo on any of its turns."""
        tempos = {
            tick - played.start: _MICROSECONDS_A_MINUTE / microseconds
            for played in bar.turns.values()
            for tick, microseconds in self._tempos
            if 0 <= tick - played.start < length
        }
        sections = [Mark(tick, "section", text) for tick, text in self._written[bar.played.written].markers.items()]
        return sections + [Mark(tick, "tempo", tempo) for tick, tempo in sorted(tempos.items())]


def _position(voice: StaffVoice, is_drum: bool) -> tuple[int, int, bool, int, str]:
    """Returns what sorts voices from the top, with the label 10 after 9."""
    return voice.part, voice.staff, is_drum, len(voice.label), voice.label


def _without_overlaps(sounds: Sequence[Sound]) -> Iterator[Sound]:
    """Yields a voice's sounds, each cut off where its pitch is struck again."""
    ordered = sorted(sounds, key=lambda sound: (sound.first.pitch, sound.start, sound.end))
    for sound, following in itertools.zip_longest(ordered, ordered[1:]):
        if not following or following.first.pitch != sound.first.pitch:
            yield sound
        elif following.start > sound.start:
            yield dataclasses.replace(sound, end=min(sound.end, following.start))


def _by_bar(sounds: Iterator[Sound], played: Sequence[PlayedBar]) -> dict[int, list[Sound]]:
    """Returns the sounds that are heard in each bar from the lowest, by the tick at which the bar starts."""
    barlines, heard = [bar.start for bar in played], defaultdict(list)
    for sound in sorted(sounds, key=lambda sound: sound.first.pitch):
        first, stop = bisect.bisect_right(barlines, sound.start) - 1, bisect.bisect_left(barlines, sound.end)
        for barline in barlines[first:stop]:
            heard[barline].append(sound)
    return heard


def _one_at_a_time(
    sounds: Sequence[Sound],
    written: Sequence[NoteOrRest],
    barline: int,
    length: int,
    chord_ticks: Collection[int],
    voice: StaffVoice,
    filler: Engraving,
) -> Iterator[NoteOrRest]:
    """Yields a voice's bar as chords whose heads are of one length, and rests. What goes on sounding is tied.

    The `written` notes and rests say how those look, and a gap between them looks like `filler`.
    """
    graces = [item for item in written if not isinstance(item, WrittenRest) and item.end == item.start]
    yield from (dataclasses.replace(grace, starts_tie=False) for grace in graces)
    timed = [item for item in written if item.end > item.start]
    ticks = {tick - barline for sound in sounds for tick in (sound.start, sound.end)}
    ticks |= {tick for item in timed for tick in (item.start, item.end)}
    for start, end in itertools.pairwise(_cuts(ticks, chord_ticks, length)):
        heard = [sound for sound in sounds if sound.start <= barline + start < sound.end]
        shown = [
            item for item in timed if item.start <= start < item.end and isinstance(item, WrittenRest) != bool(heard)
        ]
        engraving = _engraving(shown, start, end) if shown else filler
        if not heard:
            yield WrittenRest(voice, start, end, engraving)
        for place, sound in enumerate(heard):
            goes_on = sound.end > barline + end
            yield dataclasses.replace(
                sound.first, start=start, end=end, in_chord=place > 0, starts_tie=goes_on, engraving=engraving
            )


def _cuts(ticks: Collection[int], chord_ticks: Collection[int], length: int) -> list[int]:
    """Returns the ticks that lie in a bar. A chord symbol needs a note to stand on, so it cuts any but a tuplet's."""
    cuts = sorted({0, length, *(tick for tick in ticks if 0 < tick < length)})
    for tick in (tick for tick in chord_ticks if 0 < tick < length and tick not in cuts):
        place = bisect.bisect(cuts, tick)
        if all(each % _THIRTY_SECOND == 0 for each in (cuts[place - 1], tick, cuts[place])):
            cuts.insert(place, tick)
    return cuts


def _engraving(shown: Sequence[NoteOrRest], start: int, end: int) -> Engraving:
    """Returns the look of the latest of some notes, for its share from `start` to `end`."""
    latest = max(shown, key=lambda item: (item.start, -item.end))
    engraving = latest.engraving
    if latest.start < start:
        engraving = dataclasses.replace(engraving, symbols=(), slur_starts=(), fingers=(), beam="")
    if latest.end > end:
        engraving = dataclasses.replace(engraving, slur_stops=())
    return engraving
