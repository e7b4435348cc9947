"""The notes of one staff as one or two voices of chords and rests, bar by bar."""

import dataclasses
import itertools
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from data_pipeline.formats.musicxml.builder.chords import NewNote, NoteOrRest
from data_pipeline.formats.musicxml.builder.voices import TUPLET_START
from data_pipeline.formats.score.written import Engraving, StaffVoice, WrittenRest
from data_pipeline.music.markings import Lyric
from data_pipeline.music.pieces import Ints, Mask
from data_pipeline.music.timing import Bar
from data_pipeline.render.notation.durations import THIRTY_SECOND
from data_pipeline.render.notation.lyrics import syllables
from data_pipeline.render.notation.rhythm import Span, spans


def written_voices(
    bars: Sequence[Bar],
    notes: Sequence[NewNote],
    lyrics: Mapping[int, Sequence[Lyric]],
    voices: Sequence[StaffVoice],
    stem: str = "",
) -> Iterator[list[NoteOrRest]]:
    """Yields the tied heads and the rests of each bar, voice by voice, with times from its barline.

    Args:
      bars: those that hold the notes.
      notes: whole notes of one staff, at snapped times.
      lyrics: what `lyrics.lyrics_by_note` gives.
      voices: the upper and the lower one.
      stem: that of a voice which is alone in its bar.
    """
    notes = sorted(notes, key=lambda note: (note.start, note.end, note.pitch))
    pitch, start, end = np.array([(note.pitch, note.start, note.end) for note in notes]).T
    by_bar = [np.flatnonzero((start < bar.end) & (end > bar.start)) for bar in bars]
    is_lower = _in_lower_voice(pitch, start, end)
    above, below = neighbours(pitch, start, end)
    # Where two lines on one staff differ in rhythm for a moment, each has its own stems throughout the bar.
    for here in [here for here in by_bar if is_lower[here].any() and (above[here] + below[here]).max() < 2]:
        shares_stem_with_next = (np.diff(start[here]) == 0) & (np.diff(end[here]) == 0)
        is_lower[here[:-1]] |= shares_stem_with_next & ~is_lower[here[1:]]
    for bar, here in zip(bars, by_bar, strict=True):
        upper, lower = ([notes[index] for index in here[mask]] for mask in (~is_lower[here], is_lower[here]))
        if upper and lower:
            first = list(_voice(bar, upper, lyrics, voices[0], "up"))
            yield first + _without_needless_rests(list(_voice(bar, lower, lyrics, voices[1], "down")), first)
        elif lower:
            yield list(_voice(bar, lower, lyrics, voices[1], stem))
        else:
            yield list(_voice(bar, upper, lyrics, voices[0], stem)) if upper else silent_voice(bar, voices[0])


def silent_voice(bar: Bar, voice: StaffVoice) -> list[NoteOrRest]:
    """Returns the rests of a bar without notes. A complete bar has only one."""
    if bar.end - bar.start == bar.full_length:
        return [WrittenRest(voice, 0, bar.full_length)]
    return list(_voice(bar, [], {}, voice, ""))


def neighbours(pitch: Ints, start: Ints, end: Ints) -> tuple[Ints, Ints]:
    """Returns how many notes sound above and below each one, half way through it."""
    above, below, time = np.zeros_like(pitch), np.zeros_like(pitch), (start + end) // 2
    for other in np.unique(pitch):
        begun, ended = (np.searchsorted(np.sort(ticks[pitch == other]), time, "right") for ticks in (start, end))
        above += np.where(other > pitch, begun - ended, 0)
        below += np.where(other < pitch, begun - ended, 0)
    return above, below


def _in_lower_voice(pitch: Ints, start: Ints, end: Ints) -> Mask:
    """Returns which notes go down: those whose chord is overlapped mostly by higher ones. A chord stays whole."""
    spans, chord = np.unique(np.stack([start, end], -1), axis=0, return_inverse=True)
    chord = chord.ravel()
    height = np.bincount(chord, pitch) / np.bincount(chord)
    # For how long each chord lies under higher ones, less the time that it lies over lower ones.
    lean = np.zeros(len(spans))
    reach = np.searchsorted(spans[:, 0], spans[:, 1])
    for first in np.flatnonzero(reach > np.arange(len(spans)) + 1):
        others = slice(first + 1, reach[first])
        shared = np.minimum(spans[others, 1], spans[first, 1]) - spans[others, 0]
        pull = shared * np.where(height[others] > height[first], 1, -1)
        lean[first] += pull.sum()
        lean[others] -= pull
    lower, busy_until = lean > 0, [0, 0]
    # Of chords that start together, the one that leans most chooses first.
    for index in np.lexsort((-np.abs(lean), spans[:, 0])):
        (begins, ends), voice = spans[index], int(lower[index])
        if busy_until[voice] > begins >= busy_until[1 - voice]:
            voice = 1 - voice
        lower[index], busy_until[voice] = voice, max(busy_until[voice], ends)
    return lower[chord]


def _voice(
    bar: Bar, notes: Sequence[NewNote], lyrics: Mapping[int, Sequence[Lyric]], voice: StaffVoice, stem: str
) -> Iterator[NoteOrRest]:
    """Cuts a voice wherever one of its notes or syllables begins, or a note ends. What goes on is tied."""
    notes = sorted(notes, key=lambda note: note.pitch)

    def sounding(tick: int) -> list[NewNote]:
        return [note for note in notes if note.start <= tick < note.end]

    ticks = [tick for note in notes for tick in (note.start, note.end)]
    sung = [lyric.tick for note in notes for lyric in lyrics.get(note.index, ())]
    # Among tuplets, a further cut could give a length that no note value has.
    if all(tick % THIRTY_SECOND == 0 for tick in ticks + sung):
        ticks += sung
    cuts = sorted({bar.start, bar.end, *(tick for tick in ticks if bar.start < tick < bar.end)})
    for span in spans(bar, cuts, [not sounding(cut) for cut in cuts[:-1]]):
        chord, engraving = sounding(span.start), span_engraving(span, stem)
        start, end = span.start - bar.start, span.end - bar.start
        if not chord:
            yield WrittenRest(voice, start, end, engraving)
        for place, note in enumerate(chord):
            head = dataclasses.replace(note, voice=voice, start=start, end=end, in_chord=place > 0, engraving=engraving)
            if note.start < span.start:
                head.stops_tie, head.bends = True, ()
            if note.end > span.end:
                head.starts_tie = True
            if not place:
                words = (lyric for each in chord for lyric in lyrics.get(each.index, ()))
                head.syllables = syllables(lyric for lyric in words if span.start <= lyric.tick < span.end)
            yield head


def span_engraving(span: Span, stem: str) -> Engraving:
    """Returns the stem and the tuplet of a note or rest."""
    if span.tuplet is None:
        return Engraving(stem=stem)
    symbols = (TUPLET_START,) if span.start == span.tuplet.start else ()
    return Engraving(symbols, tuplet=(span.tuplet.actual, span.tuplet.normal), stem=stem)


def _without_needless_rests(lower: Sequence[NoteOrRest], upper: Sequence[NoteOrRest]) -> list[NoteOrRest]:
    """Hides the lower voice's rests where they begin and end together with notes or rests of the upper voice."""
    shown = {item.start for item in upper} | {upper[-1].end}
    result = []
    for _, group in itertools.groupby(lower, type):
        run = list(group)
        is_needless = {run[0].start, run[-1].end} <= shown
        for item in run:
            if isinstance(item, WrittenRest) and is_needless and not item.engraving.tuplet:
                item = item._replace(engraving=Engraving(hidden=True))
            result.append(item)
    return result
