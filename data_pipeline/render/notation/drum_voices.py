"""One bar of a drum staff: the hands with their stems up, and the feet with theirs down. Nothing is tied."""

import bisect
import dataclasses
from collections import defaultdict
from collections.abc import Iterator, Sequence

from data_pipeline.formats.musicxml.builder.chords import NewNote, NoteOrRest
from data_pipeline.formats.musicxml.builder.drums import GHOST, drum_of
from data_pipeline.formats.score.written import Engraving, StaffVoice, WrittenRest
from data_pipeline.music.drum_kit import is_by_hand
from data_pipeline.music.timing import Bar
from data_pipeline.render.notation.drum_rhythm import Stroke
from data_pipeline.render.notation.durations import QUARTER
from data_pipeline.render.notation.rhythm import spans
from data_pipeline.render.notation.voices import silent_voice, span_engraving


def strokes_by_bar(strokes: Sequence[Stroke], bars: Sequence[Bar]) -> list[list[Stroke]]:
    """Returns the strokes of each bar, with ticks from its barline."""
    ticks, by_bar = [stroke.tick for stroke in strokes], []
    for bar in bars:
        own = strokes[bisect.bisect_left(ticks, bar.start) : bisect.bisect_left(ticks, bar.end)]
        by_bar.append([stroke._replace(tick=stroke.tick - bar.start) for stroke in own])
    return by_bar


def drum_voices(bar: Bar, strokes: Sequence[Stroke], voices: Sequence[StaffVoice]) -> list[NoteOrRest]:
    """Returns the heads and rests of a bar's `strokes_by_bar`, in the upper and then the lower of the `voices`."""
    bar = bar._replace(start=0, end=bar.end - bar.start)
    hands = [stroke for stroke in strokes if is_by_hand(stroke.key)]
    feet = [stroke for stroke in strokes if not is_by_hand(stroke.key)]
    if not feet:
        return list(_voice(bar, hands, voices[0], "up")) if hands else silent_voice(bar, voices[0])
    if not hands:
        return list(_voice(bar, feet, voices[0], "down"))
    lower = (_hidden_if_idle(item, bar) for item in _voice(bar, feet, voices[1], "down"))
    return [*_voice(bar, hands, voices[0], "up"), *lower]


def _beat(bar: Bar) -> int:
    """Returns the longest time that a stroke is written to last."""
    return bar.beat if bar.is_compound and bar.metre[1] > 4 else QUARTER


def _voice(bar: Bar, strokes: Sequence[Stroke], voice: StaffVoice, stem: str) -> Iterator[NoteOrRest]:
    """Yields each stroke with the longest single value that ends by the next one and within its beat, and rests."""
    chords, beat = defaultdict(list), _beat(bar)
    for stroke in sorted(strokes, key=lambda stroke: (stroke.tick, drum_of(stroke.key).height)):
        chords[stroke.tick].append(stroke)
    busy = {tick - (tick - bar.downbeat) % beat for tick in chords}
    edges = {edge for start in busy for edge in (start, start + beat) if 0 < edge < bar.end}
    cuts = sorted({0, bar.end, *chords, *edges})
    # A rest before a stroke in its beat is cut as a note would be, so that it may be dotted.
    for span in spans(bar, cuts, [cut not in chords and cut not in busy for cut in cuts[:-1]]):
        engraving = span_engraving(span, stem)
        if span.start in chords:
            yield from _chord(chords[span.start], span.end, voice, engraving)
        else:
            yield WrittenRest(voice, span.start, span.end, engraving)


def _chord(strokes: Sequence[Stroke], end: int, voice: StaffVoice, engraving: Engraving) -> Iterator[NewNote]:
    """Yields the heads on one stem, after the grace note of any flam."""
    for stroke in [stroke for stroke in strokes if stroke.is_flam and not stroke.is_ghost][:1]:
        grace = Engraving(slashed=True, stem=engraving.stem)
        yield NewNote(voice, stroke.tick, stroke.tick, stroke.key, is_drum=True, engraving=grace, index=stroke.number)
    shared = [drum_of(stroke.key).sign for stroke in strokes] + ["accent" for stroke in strokes if stroke.is_accent]
    for place, stroke in enumerate(strokes):
        symbols = (*engraving.symbols, *filter(None, shared), *[GHOST] * stroke.is_ghost)
        head = NewNote(voice, stroke.tick, end, stroke.key, velocity=stroke.velocity, is_drum=True, index=stroke.number)
        head.in_chord, head.engraving = place > 0, dataclasses.replace(engraving, symbols=symbols)
        yield head


def _hidden_if_idle(item: NoteOrRest, bar: Bar) -> NoteOrRest:
    """Hides a rest of the feet that lasts whole beats, since the hands show those."""
    if isinstance(item, WrittenRest) and item.end - item.start >= _beat(bar):
        return item._replace(engraving=Engraving(hidden=True))
    return item
