"""New notes and rests for one staff of one bar."""

import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from data_pipeline.formats.musicxml.measures import Timed
from data_pipeline.music.markings import Lyric
from data_pipeline.music.pieces import TICKS_PER_QUARTER
from data_pipeline.music.timing import Bar
from data_pipeline.render.notation.beams import beams
from data_pipeline.render.notation.lyrics import lyric_elements
from data_pipeline.render.notation.note_elements import NoteHead, VoicePlace, bar_rest, note_elements
from data_pipeline.render.notation.patching.changes import Fragment
from data_pipeline.render.notation.rhythm import note_values
from data_pipeline.render.notation.voices import Entry, voices

_THIRTY_SECOND = TICKS_PER_QUARTER // 8
_HALF_A_TICK = 0.5001


class NewNote(NamedTuple):
    """A <note> at its time, and the fragment that it is a head of, or None for a rest."""

    item: Timed
    fragment: Fragment | None


def new_notes(
    bar: Bar,
    fragments: Sequence[Fragment],
    name_of: Callable[[Fragment], tuple[str, int, int]],
    lyrics: Sequence[Lyric],
    place: VoicePlace,
    second_label: str,
) -> list[NewNote]:
    """Returns one voice at `place`, or two if the fragments need it. `Measure.refill` gives them their durations."""
    if not fragments:
        return [NewNote(item, None) for item in rests(bar, place)]
    plain, length = _plain_bar(bar), bar.end - bar.start
    pitch, start, end = np.array([(each.pitch, each.start, each.end) for each in fragments]).T
    breaks = {
        note: [lyric.tick - each.start for lyric in lyrics if each.start < lyric.tick < each.end]
        for note, each in enumerate(fragments)
        if not any(each.start < other.start < each.end for other in fragments)
    }
    (lines,) = voices([plain], np.arange(len(pitch)), pitch, start, np.where(end >= length, plain.end, end), breaks)
    notes: list[NewNote] = []
    for label, stem, entries in zip((place.voice, second_label), ("up", "down"), lines.values(), strict=False):
        its_place = place._replace(voice=label, stem=stem if len(lines) > 1 else place.stem)
        for entry, its_beams, tick, duration in _timed_entries(plain, entries, length):
            sounding, (left, right) = [fragments[note] for note in entry.notes], entry.value[:2]
            heads = [
                NoteHead(name_of(each), each.tied_back or each.start < left, each.tied_on or each.end > right)
                for each in sounding
            ]
            elements = note_elements(entry, heads, its_place, its_beams, 1)
            items = (Timed(tick, duration, element) for element in elements)
            notes += itertools.starmap(NewNote, itertools.zip_longest(items, sounding))
    _add_lyrics([note.item for note in notes if note.fragment and not note.item.has("chord")], lyrics)
    return notes


def rests(bar: Bar, place: VoicePlace) -> list[Timed]:
    """Returns the rests of a silent bar."""
    plain, length = _plain_bar(bar), bar.end - bar.start
    if length == bar.full_length or length % _THIRTY_SECOND:
        return [Timed(0, length, bar_rest(place, 0))]
    entries = [Entry(value, ()) for value in note_values(plain, [0, plain.end], [True])] if length else []
    return [
        Timed(tick, duration, note_elements(entry, [], place, [], 1)[0])
        for entry, _, tick, duration in _timed_entries(plain, entries, length)
    ]


def _plain_bar(bar: Bar) -> Bar:
    """Returns the bar moved to tick 0 and rounded up to thirty-seconds, as `rhythm.note_values` needs it."""
    length = bar.end - bar.start
    metre = bar.metre if 32 % bar.metre[1] == 0 else (4, 4)
    return Bar(0, length - length % -_THIRTY_SECOND, 0, metre, bar.missing - bar.missing % _THIRTY_SECOND)


def _timed_entries(bar: Bar, entries: Sequence[Entry], length: int) -> Iterator[tuple[Entry, list[str], float, float]]:
    """Yields each entry with its beams, tick and length. Where no note value fits, the length is right nonetheless."""
    entries, tick = [entry for entry in entries if entry.value.start < length], 0.0
    all_beams = beams(bar, [entry.value for entry in entries], [not entry.notes for entry in entries])
    for entry, its_beams in zip(entries, all_beams, strict=True):
        end, wanted = tick + float(entry.value.quarters * TICKS_PER_QUARTER), min(entry.value.end, length)
        end = end if abs(end - wanted) < _HALF_A_TICK else wanted
        yield entry, its_beams, tick, end - tick
        tick = end


def _add_lyrics(chords: Sequence[Timed], lyrics: Iterable[Lyric]) -> None:
    """Puts each syllable under the chord that starts nearest to it, in the upper voice if both have one."""
    sung: dict[Timed, list[Lyric]] = {}
    for lyric in lyrics if chords else ():
        distances = [abs(round(chord.tick) - lyric.tick) for chord in chords]
        sung.setdefault(chords[distances.index(min(distances))], []).append(lyric)
    for chord, syllables in sung.items():
        chord.element.extend(lyric_elements(syllables))
