"""A piece's keys, tempos and markings as a score shows them. Ticks count from the start of the piece."""

import bisect
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from data_pipeline.formats.musicxml.builder.directions import PEDAL_LINE
from data_pipeline.formats.score.written import STOP, Mark
from data_pipeline.music.charts import end_with_drums
from data_pipeline.music.chord_symbols import NO_CHORD, parse_chord, room_for_chords
from data_pipeline.music.markings import KeySignature
from data_pipeline.music.midi.pedal import LEAST_DOWN, NOT_IN_LENGTHS, pedalled_tracks
from data_pipeline.music.pieces import TICKS_PER_QUARTER, Arrangement, Piece, note_keys
from data_pipeline.music.timing import Bar, seconds
from data_pipeline.render.notation.score_order import is_a_band
from data_pipeline.render.text import printable

_TEMPO_CHANGE_WORTH_MARKING = 0.15
# A bar's tempo is the median of so many equal stretches of it.
_STRETCHES_A_BAR = 7
# In semitones. Anything less is vibrato or tuning.
_SMALLEST_BEND = 0.4
# A pedal that is up for no longer than this is only changed.
_PEDAL_CHANGE = TICKS_PER_QUARTER // 2


def last_tick(piece: Piece) -> int:
    """Returns how far a score must reach to show all notes, drums and chord symbols."""
    return max(end_with_drums(piece), room_for_chords(piece.arrangement.chord_symbols))


def key_of_bar(piece: Piece, bar: Bar) -> KeySignature:
    """Returns the concert key of a bar, with tick 0. A change inside the bar moves to the nearer barline."""
    keys = piece.arrangement.key_signatures or (KeySignature(0, 0),)
    reached = bisect.bisect_right(keys, (bar.start + bar.end) // 2, key=lambda key: key.tick)
    return keys[max(reached - 1, 0)]._replace(tick=0)


def system_marks(arrangement: Arrangement, bars: Sequence[Bar]) -> list[Mark]:
    """Returns all that stands above the top staff: rehearsal marks, tempos and chord symbols."""
    sections = [Mark(tick, "section", printable(text.strip())) for tick, text in arrangement.markers if text.strip()]
    chords = [_chord_mark(tick, text.strip()) for tick, text in arrangement.chord_symbols if text.strip()]
    return [*sections, *_tempo_marks(arrangement, bars), *chords]


def section_starts(piece: Piece) -> set[int]:
    """Returns the ticks at which a band's chart has a double barline, since a section begins."""
    return {marker.tick for marker in piece.arrangement.markers} if is_a_band(piece) else set()


def bends(piece: Piece) -> dict[int, tuple[tuple[int, float], ...]]:
    """Returns `WrittenNote.bends` by note: its widest bend to the nearest quarter tone, and any release of that."""
    curves = defaultdict(list)
    for bend in sorted(piece.arrangement.bends):
        curves[bend.track, bend.start, bend.pitch].append(bend)
    bent: dict[int, tuple[tuple[int, float], ...]] = {}
    for note, key in enumerate(note_keys(piece)):
        peak = max(curves.get(key, ()), key=lambda bend: abs(bend.semitones), default=None)
        if peak and abs(peak.semitones) >= _SMALLEST_BEND:
            semitones, last = round(2 * peak.semitones) / 2, curves[key][-1]
            bent[note] = ((peak.offset, semitones),)
            if abs(last.semitones) < _SMALLEST_BEND:
                bent[note] += ((last.offset, -semitones),)
    return bent


def pedal_marks(piece: Piece, tracks: Sequence[int], until: int) -> list[Mark]:
    """Returns the marks of a player's sustain pedal, unless the lengths of the notes hold it already.

    A quick lift and press are marked at one time, and the pedal is up by tick `until`.
    """
    events, parts = piece.arrangement.events, dict(enumerate(piece.arrangement.parts))
    if NOT_IN_LENGTHS not in events:
        return []
    pedals = (moves for moves, own in pedalled_tracks(parts, events) if set(own) & set(tracks))
    marks: list[Mark] = []
    is_down = False
    for move in next(pedals, []):
        if (move.data[2] >= LEAST_DOWN) == is_down or move.tick >= until:
            continue
        is_down = not is_down
        if is_down and marks and move.tick - marks[-1].time <= _PEDAL_CHANGE:
            # Verovio draws no later pedal mark once it has met one of the type "change".
            marks.append(Mark(marks[-1].time, "pedal", PEDAL_LINE))
        else:
            marks.append(Mark(move.tick, "pedal", PEDAL_LINE if is_down else STOP))
    if is_down:
        marks.append(Mark(until, "pedal", STOP))
    return marks


def _tempo_marks(arrangement: Arrangement, bars: Sequence[Bar]) -> Iterator[Mark]:
    """Marks the first bar's tempo and each large change, since a performance changes tempo on every beat."""
    if not arrangement.tempos:
        return
    ticks = np.linspace([bar.start for bar in bars], [bar.end for bar in bars], _STRETCHES_A_BAR + 1, axis=1)
    quarters = np.diff(ticks) / TICKS_PER_QUARTER
    minutes = np.maximum(np.diff(seconds(arrangement, ticks)), 1e-6) / 60
    marked = 0.0
    for bar, tempo in zip(bars, np.median(quarters / minutes, axis=1).tolist(), strict=True):
        if abs(tempo - marked) > _TEMPO_CHANGE_WORTH_MARKING * marked:
            marked = tempo
            yield Mark(bar.start, "tempo", round(tempo, 2))


def _chord_mark(tick: int, text: str) -> Mark:
    """Returns a chord symbol, or plain words if the text is no chord."""
    chord = parse_chord(text)
    if chord or text == NO_CHORD:
        return Mark(tick, "chord", chord)
    return Mark(tick, "words", printable(text))
