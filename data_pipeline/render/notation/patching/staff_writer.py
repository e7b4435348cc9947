"""New notes and rests for one staff of one bar."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from data_pipeline.formats.musicxml.builder.chords import NewNote
from data_pipeline.formats.musicxml.builder.notes import NoteElement, bar_rest, note_elements
from data_pipeline.formats.musicxml.builder.voices import printed_voice
from data_pipeline.formats.musicxml.measures import Timed
from data_pipeline.formats.score.values import to_tick
from data_pipeline.formats.score.written import StaffVoice, WrittenNote, WrittenRest
from data_pipeline.music.markings import Lyric
from data_pipeline.music.timing import Bar
from data_pipeline.render.notation.durations import THIRTY_SECOND
from data_pipeline.render.notation.lyrics import syllables
from data_pipeline.render.notation.patching.changes import Fragment
from data_pipeline.render.notation.voices import STEMS, silent_voice, voices, written_chord, written_rest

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
    places: tuple[StaffVoice, StaffVoice],
    stem: str,
    lyrics: Sequence[Lyric] = (),
) -> list[NewHead]:
    """Returns one voice with this `stem`, or two if the fragments need it. `places` are those of the two."""
    if not fragments:
        return [NewHead(item, None) for item in rests(bar, places[0])]
    plain, length = _plain_bar(bar), bar.end - bar.start
    pitch, start, end = np.array([(each.pitch, each.start, each.end) for each in fragments]).T
    breaks = {
        note: [lyric.tick - each.start for lyric in lyrics if each.start < lyric.tick < each.end]
        for note, each in enumerate(fragments)
        if not any(each.start < other.start < each.end for other in fragments)
    }
    (lines,) = voices([plain], np.arange(len(pitch)), pitch, start, np.where(end >= length, plain.end, end), breaks)
    whole_notes = [_whole_note(index, fragment, spell, places[0]) for index, fragment in enumerate(fragments)]
    written: dict[StaffVoice, list[WrittenNote | WrittenRest]] = {}
    for voice, own_stem, entries in zip(places, STEMS if len(lines) > 1 else [stem], lines.values(), strict=False):
        written[voice] = []
        for entry in entries:
            written[voice] += written_chord(entry, whole_notes, voice, own_stem) or [written_rest(entry, voice)]
    chords = [item for items in written.values() for item in items if isinstance(item, NewNote) and not item.in_chord]
    _add_lyrics([chord for chord in chords if chord.start < length], lyrics)
    return [
        NewHead(item, fragments[note.index] if isinstance(note, NewNote) else None)
        for voice, items in written.items()
        for item, note in _elements(items, voice, plain, length)
    ]


def rests(bar: Bar, voice: StaffVoice) -> list[Timed]:
    """Returns the rests of a silent bar."""
    length = bar.end - bar.start
    if length == bar.full_length or length % THIRTY_SECOND:
        return [bar_rest(voice, length)]
    plain = _plain_bar(bar)
    written = [written_rest(entry, voice) for entry in silent_voice(plain)]
    return [item for item, _ in _elements(written, voice, plain, length)]


def _whole_note(index: int, fragment: Fragment, spell: Speller, voice: StaffVoice) -> NewNote:
    fifths, pitch = spell(fragment)
    start, end, tied_back, tied_on, _ = fragment
    return NewNote(voice, start, end, pitch, fifths, starts_tie=tied_on, stops_tie=tied_back, index=index)


def _plain_bar(bar: Bar) -> Bar:
    """Returns the bar moved to tick 0 and rounded up to thirty-seconds, as `rhythm.spans` needs it."""
    length = math.ceil((bar.end - bar.start) / THIRTY_SECOND) * THIRTY_SECOND
    metre = bar.metre if 32 % bar.metre[1] == 0 else (4, 4)
    return Bar(0, length, 0, metre, bar.missing - bar.missing % THIRTY_SECOND)


def _elements(
    items: Sequence[WrittenNote | WrittenRest], voice: StaffVoice, plain: Bar, length: int
) -> Iterator[NoteElement]:
    """Yields the <note> elements of a voice, cut back from the `plain` bar to the true `length`."""
    for chord in printed_voice(items, plain):
        if chord.start >= length:
            break
        for item, note in note_elements(chord, voice):
            if to_tick(item.end) > length:
                item = item._replace(length=length - item.tick)
            yield NoteElement(item, note)


def _add_lyrics(chords: Sequence[NewNote], lyrics: Iterable[Lyric]) -> None:
    """Puts each syllable under the chord that starts nearest to it, in the upper voice if both have one."""
    sung = defaultdict(list)
    for lyric in lyrics:
        distances = [abs(chord.start - lyric.tick) for chord in chords]
        sung[distances.index(min(distances))].append(lyric)
    for place, own in sung.items():
        chords[place].syllables = syllables(own)
