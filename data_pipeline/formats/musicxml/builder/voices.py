"""Each voice of a bar as the chords and rests that are printed, with their tuplets and beams."""

import itertools
from collections import defaultdict
from collections.abc import Iterator, Sequence

from data_pipeline.formats.musicxml.builder.beams import add_beams
from data_pipeline.formats.musicxml.builder.chords import NoteOrRest, PrintedChord, printed_chords
from data_pipeline.formats.musicxml.builder.note_values import NO_TUPLET, NoteValue
from data_pipeline.formats.score.written import PLAIN, VOICES_A_STAFF, Engraving, StaffVoice, WrittenBar, WrittenPart
from data_pipeline.music.timing import Bar

# Among the symbols of an `Engraving`, this says that a tuplet starts. Without it, a tuplet ends when it is full.
TUPLET_START = "tuplet"
_HIDDEN = Engraving(hidden=True)

Voices = dict[StaffVoice, list[PrintedChord]]


def printed_voice(
    items: Sequence[NoteOrRest], bar: Bar, filler: Engraving = PLAIN, has_beams: bool = False
) -> list[PrintedChord]:
    """Returns one voice of a bar that starts at tick 0. Its gaps get rests that look like `filler`."""
    chords = printed_chords(items, bar, filler)
    timed = (chord for chord in chords if not chord.is_grace)
    for ratio, members in itertools.groupby(timed, lambda chord: chord.value.tuplet):
        if ratio != NO_TUPLET:
            _bracket_tuplets(list(members))
    add_beams(chords, bar, has_beams)
    return chords


def printed_voices(part: WrittenPart, bars: Sequence[Bar]) -> Iterator[Voices]:
    """Yields the voices of each bar of a part, from the top. Every staff has one."""
    has_beams = any(note.engraving.beam for bar in part.bars for note in bar.notes)
    used = sorted({item.voice for bar in part.bars for item in _items(bar)}, key=_position)
    first_voices = []
    for staff in range(1, part.staves + 1):
        unused = StaffVoice(0, staff, str(VOICES_A_STAFF * (staff - 1) + 1))
        first_voices.append(next((voice for voice in used if voice.staff == staff), unused))
    for written, bar in zip(part.bars, bars, strict=True):
        items = defaultdict(list)
        for item in _items(written):
            items[item.voice].append(item)
        busy = {voice.staff for voice in items}
        silent = [voice for voice in first_voices if voice.staff not in busy]
        voices: Voices = {}
        for _, on_staff in itertools.groupby(sorted([*items, *silent], key=_position), lambda voice: voice.staff):
            for place, voice in enumerate(on_staff):
                voices[voice] = printed_voice(items[voice], bar, _HIDDEN if place else PLAIN, has_beams)
        yield voices


def _items(bar: WrittenBar) -> list[NoteOrRest]:
    return [*bar.notes, *bar.rests]


def _position(voice: StaffVoice) -> tuple[int, int]:
    return voice.staff, int(voice.label)


def _bracket_tuplets(run: Sequence[PrintedChord]) -> None:
    """Divides a run of tuplet chords among brackets. A triplet's closes once it is as long as three of one value."""
    actual, _ = run[0].value.tuplet
    are_starts_stated = TUPLET_START in run[0].engraving.symbols
    members: list[PrintedChord] = []
    printed, shortest = 0.0, float("inf")
    for chord, following in itertools.zip_longest(run, run[1:]):
        members.append(chord)
        printed, shortest = printed + chord.value.printed, min(shortest, chord.value.undotted)
        unit = NoteValue(printed / actual)
        if following is None:
            is_last = True
        elif are_starts_stated:
            is_last = TUPLET_START in following.engraving.symbols
        else:
            is_last = len(members) > 1 and unit.name is not None and unit.undotted >= shortest
        if is_last:
            for member in members:
                member.tuplet, member.tuplet_unit = members, unit
            members, printed, shortest = [], 0.0, float("inf")
