"""New notes and rests for one staff of one bar."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from data_pipeline.formats.musicxml.builder.chords import NewNote, NoteOrRest
from data_pipeline.formats.musicxml.builder.notes import NoteElement, bar_rest, note_elements
from data_pipeline.formats.musicxml.builder.voices import printed_voice
from data_pipeline.formats.musicxml.measures import Timed
from data_pipeline.formats.score.values import to_tick
from data_pipeline.formats.score.written import StaffVoice
from data_pipeline.music.markings import Lyric
from data_pipeline.music.timing import Bar
from data_pipeline.render.notation.durations import THIRTY_SECOND
from data_pipeline.render.notation.lyrics import lyrics_by_note
from data_pipeline.render.notation.patching.fragments import Fragment
from data_pipeline.render.notation.voices import silent_voice, written_voices

# Gives the place on the line of fifths and the pitch with which a fragment is written.
Speller = Callable[[Fragment], tuple[int, int]]


class NewHead(NamedTuple):
    """A <note> at its time, and the fragment that it is a head of, or None for a rest."""

    item: Timed
    fragment: Fragment | None


def new_heads(
    bar: Bar,
    fragments: Sequence[Fragment],
    spell: Speller,
    voices: tuple[StaffVoice, StaffVoice],
    stem: str,
    lyrics: Sequence[Lyric] = (),
) -> list[NewHead]:
    """Returns the first of the `voices` with this `stem`, or both if the fragments need them."""
    if not fragments:
        return [NewHead(item, None) for item in rests(bar, voices[0])]
    plain, length = plain_bar(bar), bar.end - bar.start
    notes = []
    for index, fragment in enumerate(fragments):
        (start, end, tied_back, tied_on, _), (fifths, pitch) = fragment, spell(fragment)
        end = plain.end if end >= length else end
        notes.append(
            NewNote(voices[0], start, end, pitch, fifths, starts_tie=tied_on, stops_tie=tied_back, index=index)
        )
    (items,) = written_voices([plain], notes, lyrics_by_note(notes, lyrics, are_exact=True), voices, stem)
    return [
        NewHead(item, fragments[note.index] if isinstance(note, NewNote) else None)
        for item, note in voice_elements(items, plain, length)
    ]


def rests(bar: Bar, voice: StaffVoice) -> list[Timed]:
    """Returns the rests of a silent bar."""
    length = bar.end - bar.start
    if length == bar.full_length or length % THIRTY_SECOND:
        return [bar_rest(voice, length)]
    plain = plain_bar(bar)
    return [item for item, _ in voice_elements(silent_voice(plain, voice), plain, length)]


def plain_bar(bar: Bar) -> Bar:
    """Returns the bar moved to tick 0 and rounded up to thirty-seconds, as `rhythm.spans` needs it."""
    length = math.ceil((bar.end - bar.start) / THIRTY_SECOND) * THIRTY_SECOND
    metre = bar.metre if 32 % bar.metre[1] == 0 else (4, 4)
    return Bar(0, length, 0, metre, bar.missing - bar.missing % THIRTY_SECOND)


def voice_elements(items: Sequence[NoteOrRest], plain: Bar, length: int, part_id: str = "") -> Iterator[NoteElement]:
    """Yields the <note> elements of each voice, cut back from the `plain` bar to the true `length`."""
    for voice, own in itertools.groupby(items, lambda item: item.voice):
        chords = (chord for chord in printed_voice(list(own), plain) if chord.start < length)
        for item, note in (element for chord in chords for element in note_elements(chord, voice, part_id=part_id)):
            if to_tick(item.end) > length:
                item = item._replace(length=length - item.tick)
            yield NoteElement(item, note)
