"""The notes of one staff as one or two voices of chords and rests, bar by bar."""

import dataclasses
import itertools
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from data_pipeline.formats.musicxml.builder.chords import NewNote
from data_pipeline.formats.musicxml.builder.voices import TUPLET_START
from data_pipeline.formats.score.written import Engraving, StaffVoice, WrittenRest
from data_pipeline.music.pieces import Ints, Mask
from data_pipeline.music.timing import Bar
from data_pipeline.render.notation.durations import THIRTY_SECOND
from data_pipeline.render.notation.rhythm import Span, spans

# Of the upper and the lower voice, where a staff has both.
STEMS = ("up", "down")


class Entry(NamedTuple):
    """A chord, whose `notes` are indices from the lowest pitch up, or a rest, which may be `hidden`."""

    span: Span
    notes: tuple[int, ...]
    hidden: bool = False


def voices(
    bars: Sequence[Bar], notes: Ints, pitch: Ints, start: Ints, end: Ints, breaks: Mapping[int, list[int]]
) -> list[dict[int, list[Entry]]]:
    """Returns each bar's entries for voice 0 (the upper) and voice 1, if it has them. Each voice fills its bar.

    `notes` are the staff's indices into the other arrays, whose times are snapped. `breaks` gives some of them
    ticks after their start at which to begin a new tied note, for a syllable to stand under.
    """
    notes = notes[np.lexsort((pitch[notes], end[notes], start[notes]))]
    pitch, start, end = pitch[notes], start[notes], end[notes]
    lower = _in_lower_voice(pitch, start, end)
    by_bar = [np.flatnonzero((start < bar.end) & (end > bar.start)) for bar in bars]
    at_once = 1 + np.add(*neighbours(pitch, start, end))
    # Where two lines on one staff differ in rhythm for a moment, each has its own stems throughout the bar.
    for here in [here for here in by_bar if lower[here].any() and at_once[here].max() <= 2]:
        lower[here[:-1]] |= (np.diff(start[here]) == 0) & (np.diff(end[here]) == 0) & ~lower[here[1:]]
    rows = np.stack([pitch, start, end, notes], -1)
    result = []
    for bar, here in zip(bars, by_bar, strict=True):
        shares = {voice: here[lower[here] == voice] for voice in (0, 1)}
        entries = {
            voice: _entries(bar, sorted(rows[share].tolist()), breaks) for voice, share in shares.items() if len(share)
        }
        if len(entries) == 2:
            entries[1] = _without_needless_rests(entries[1], entries[0])
        result.append(entries)
    return result


def silent_voice(bar: Bar) -> list[Entry]:
    """Returns the rests of a bar without notes. A complete bar has only one."""
    if bar.end - bar.start == bar.full_length:
        return [Entry(Span(bar.start, bar.end), ())]
    return [Entry(span, ()) for span in spans(bar, [bar.start, bar.end], [True])]


def written_rest(entry: Entry, voice: StaffVoice, barline: int = 0) -> WrittenRest:
    """Returns an entry without notes in the model of written music, where times count from the `barline`."""
    return WrittenRest(voice, entry.span.start - barline, entry.span.end - barline, _engraving(entry, ""))


def written_chord(
    entry: Entry, notes: Sequence[NewNote], voice: StaffVoice, stem: str, barline: int = 0
) -> list[NewNote]:
    """Returns the heads of an entry, cut out of the whole `notes` and tied to the rest of them. See `written_rest`."""
    (start, end, _), engraving, heads = entry.span, _engraving(entry, stem), list[NewNote]()
    for index in entry.notes:
        whole = notes[index]
        head = dataclasses.replace(whole, voice=voice, start=start - barline, end=end - barline, engraving=engraving)
        head.in_chord = bool(heads)
        if whole.start < start:
            head.stops_tie, head.bends = True, ()
        if whole.end > end:
            head.starts_tie = True
        heads.append(head)
    return heads


def _engraving(entry: Entry, stem: str) -> Engraving:
    start, _, tuplet = entry.span
    if tuplet is None:
        return Engraving(stem=stem, hidden=entry.hidden)
    symbols = (TUPLET_START,) if start == tuplet.start else ()
    return Engraving(symbols, tuplet=(tuplet.actual, tuplet.normal), stem=stem, hidden=entry.hidden)


def neighbours(pitch: Ints, start: Ints, end: Ints) -> tuple[Ints, Ints]:
    """Returns how many notes sound above and below each one, half way through it."""
    above, below, time = np.zeros_like(pitch), np.zeros_like(pitch), (start + end) // 2
    for other in np.unique(pitch):
        begun, ended = (np.searchsorted(np.sort(ticks[pitch == other]), time, "right") for ticks in (start, end))
        above += (begun - ended) * (other > pitch)
        below += (begun - ended) * (other < pitch)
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


def _entries(bar: Bar, rows: list[list[int]], breaks: Mapping[int, list[int]]) -> list[Entry]:
    """Cuts a voice wherever one of its (pitch, start, end, index) begins or ends. What goes on will be tied."""

    def sounding(tick: int) -> tuple[int, ...]:
        return tuple(note for _, start, end, note in rows if start <= tick < end)

    ticks = [tick for row in rows for tick in row[1:3]]
    inner = [start + offset for _, start, _, note in rows for offset in breaks.get(note, ())]
    # Among tuplets, a further cut could give a length that no note value has.
    if all(tick % THIRTY_SECOND == 0 for tick in ticks + inner):
        ticks += inner
    cuts = sorted({bar.start, bar.end, *(tick for tick in ticks if bar.start < tick < bar.end)})
    rests = [not sounding(cut) for cut in cuts[:-1]]
    return [Entry(span, sounding(span.start)) for span in spans(bar, cuts, rests)]


def _without_needless_rests(lower: list[Entry], upper: list[Entry]) -> list[Entry]:
    """Hides the lower voice's rests where they begin and end together with entries of the upper voice."""
    shown = {entry.span.start for entry in upper} | {upper[-1].span.end}
    result = []
    for silent, group in itertools.groupby(lower, lambda entry: not entry.notes):
        run = list(group)
        hidden = silent and {run[0].span.start, run[-1].span.end} <= shown
        result += [entry._replace(hidden=hidden and not entry.span.tuplet) for entry in run]
    return result
