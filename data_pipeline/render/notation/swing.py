"""Swung eighths as a score shows them: even, under the word "Swing"."""

import bisect
from collections.abc import Iterable, Sequence

import numpy as np

from data_pipeline.formats.score.written import Mark
from data_pipeline.music.markings import ChordSymbol
from data_pipeline.music.pieces import Piece, with_arrangement, with_hits
from data_pipeline.music.swing import STRAIGHT
from data_pipeline.music.swung_pairs import pairs_of_eighths, with_ticks_moved
from data_pipeline.music.timing import Bar
from data_pipeline.render.notation.durations import QUARTER

# As in `Arrangement.swings`.
Swings = Sequence[tuple[int, int]]

# The ticks of a quarter at which the middle of a triplet is played, an even off-beat, and a swung one.
_MIDDLE, _EVEN, _SWUNG = (
    range(round(low * QUARTER), round(high * QUARTER)) for low, high in [(0.125, 0.42), (0.42, 0.52), (0.52, 0.75)]
)
_USUAL_SWINGS = range(round(0.555 * QUARTER), round(0.72 * QUARTER))
_FEWEST_SWUNG, _SWUNG_FOR_EACH_EVEN = 3, 3
# The ticks by which a played time may miss its place, and by which an exact one may.
_NEAR, _ROUNDING = QUARTER // 16, 2


def swing_at(swings: Swings, tick: int) -> int:
    """Returns the tick of a quarter on which its second eighth falls there."""
    place = bisect.bisect_right(swings, tick, key=lambda swing: swing[0])
    return swings[place - 1][1] if place else STRAIGHT


def shown_swings(piece: Piece) -> Swings:
    """Returns the swings that the piece states, or else one that its notes and drums agree on.

    Without drums or chord symbols, long and short eighths are more likely meant as triplets.
    """
    old = piece.arrangement
    counts_eighths = any(bottom > 4 for *_, bottom in old.time_signatures[-1:])
    if old.swings or counts_eighths or not (old.hits or old.chord_symbols):
        return old.swings
    swung: list[int] = []
    for ticks in (piece.start, np.array([hit.tick for hit in old.hits], np.int64)):
        beat, place = np.divmod(np.unique(ticks) - old.upbeat, QUARTER)
        in_pairs = ~np.isin(beat, beat[np.isin(place, _MIDDLE)])
        own = place[in_pairs & np.isin(place, _SWUNG)].tolist()
        if _SWUNG_FOR_EACH_EVEN * np.isin(place, _EVEN).sum() > len(own):
            return ()
        swung += own
    usual = sorted(swung)[len(swung) // 2] if len(swung) >= _FEWEST_SWUNG else STRAIGHT
    return ((0, usual),) if usual in _USUAL_SWINGS else ()


def swing_marks(swings: Swings, bars: Iterable[Bar]) -> list[Mark]:
    """Returns a mark at each bar whose swing differs from that of the bar before."""
    marks, before = [], STRAIGHT
    for bar in bars:
        if (swing := swing_at(swings, bar.start)) != before:
            marks.append(Mark(bar.start, "swing", swing))
        before = swing
    return marks


def evened(piece: Piece, swings: Swings) -> Piece:
    """Returns the piece with even eighths in its notes and chords. A part keeps its triplets, and the drums stay."""
    if all(swing == STRAIGHT for _, swing in swings):
        return piece
    old = piece.arrangement
    end = max([int(piece.end.max(initial=0)), *(symbol.tick for symbol in old.chord_symbols)])
    beats = [pair.start for pair in pairs_of_eighths(old, end + 1, STRAIGHT)]
    onsets = {track: np.unique(piece.start[piece.track == track]).tolist() for track in np.unique(piece.track).tolist()}

    def beat_and_swing(tick: int) -> tuple[int, int]:
        place = bisect.bisect_right(beats, tick)
        is_in_a_pair = place and tick < beats[place - 1] + QUARTER
        return (beats[place - 1], swing_at(swings, tick)) if is_in_a_pair else (tick, STRAIGHT)

    def moved(track: int, tick: int) -> int:
        beat, swing = beat_and_swing(tick)
        if tick == beat or swing == STRAIGHT or _is_played_as_written(onsets.get(track, ()), beat, swing):
            return tick
        return max(beat + round(np.interp(tick - beat, (0, swing, QUARTER), (0, STRAIGHT, QUARTER))), 0)

    def moved_chord(symbol: ChordSymbol) -> ChordSymbol:
        beat, swing = beat_and_swing(symbol.tick)
        return symbol._replace(tick=max(beat + STRAIGHT, 0)) if abs(symbol.tick - beat - swing) <= _NEAR else symbol

    even = with_ticks_moved(with_hits(piece, ()), moved)
    chords = tuple(map(moved_chord, old.chord_symbols))
    return with_arrangement(even, chord_symbols=chords, hits=old.hits)


def _is_played_as_written(onsets: Sequence[int], beat: int, swing: int) -> bool:
    """Returns whether a part has a triplet in this beat, or even eighths or sixteenths."""

    def has(tick: float, within: int = _ROUNDING) -> bool:
        return bisect.bisect_left(onsets, beat + tick - within) < bisect.bisect_right(onsets, beat + tick + within)

    has_swung_sixteenths = has((swing + QUARTER) / 2)
    has_a_triplet = has(QUARTER / 3) or (has(QUARTER / 3, _NEAR) and not has(swing / 2))
    starts_a_slow_triplet = has(2 * QUARTER / 3) and has(4 * QUARTER / 3) and not has(QUARTER, _NEAR)
    is_even = any(has(step * QUARTER / 4) for step in (1, 2, 3) if step * QUARTER / 4 != swing)
    return (has_a_triplet or starts_a_slow_triplet or is_even) and not has_swung_sixteenths
