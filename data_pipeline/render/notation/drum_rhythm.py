"""Hits as a drummer would write them: each beat in its simplest division, with accents, ghost notes and flams."""

import bisect
import functools
import itertools
import statistics
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from data_pipeline.music.drum_kit import DRUM_AND_STROKE, SIDE_STICK, SNARE, TOMS, is_by_hand
from data_pipeline.music.drum_names import GENERAL_KEYS
from data_pipeline.music.pieces import Hit
from data_pipeline.music.swing import STRAIGHT
from data_pipeline.music.timing import Bar
from data_pipeline.render.notation.durations import EIGHTH, QUARTER, WHOLE
from data_pipeline.render.notation.swing import Swings, swing_at

# A hit this many ticks from its place costs 1. The other costs are in the same unit.
_USUAL_MISS = 127
# What it costs to read a quarter in so many equal parts. A triplet is free if both its off-beats are struck.
_COSTS = {4: 0, 3: 3.2, 6: 9, 8: 10}
_COSTS_AMONG_TRIPLETS = {3: 0, 4: 3.2, 6: 7, 8: 10}
_COSTS_IN_A_DOTTED_BEAT: dict[int, float] = {2: 0, 4: 2, 8: 10}
_COSTS_IN_SWING = {3: 1.5, 4: 4, 6: 9, 8: 10}
_SWUNG_TRIPLET_COST, _SWUNG_SIXTEENTHS_COST = 1.5, 4
_TRIPLET = (0, QUARTER // 3, 2 * QUARTER // 3, QUARTER)
# Only programmed hits get these.
_RARE_DIVISIONS = (3, 6, 5, 7, 12, 16, 24, 32)
# An exact hit lies at most this many ticks from its place.
_ROUNDING = 2
# What it costs to write two strokes of one drum as one, unless they are so close that they make a flam.
_MERGING_COST, _WIDEST_FLAM, _NARROWEST_FLAM = 6, QUARTER // 12, QUARTER // 60
# A stroke's loudness is judged among its drum's others within this many ticks.
_AROUND = 2 * WHOLE
# Velocities: a ghost note has at most this, and this share of the loudest. An accent is this far above the usual.
_LOUDEST_GHOST, _GHOST_SHARE, _ACCENT_STEP = 60, 0.6, 24


class Stroke(NamedTuple):
    """A hit at its written tick. `number` is its index among the piece's hits."""

    tick: int
    key: int
    velocity: int
    number: int
    is_flam: bool = False
    is_ghost: bool = False
    is_accent: bool = False


class _Division(NamedTuple):
    """The ticks of a beat at which strokes are `played`, up to the next beat, and where each is `written`."""

    played: Sequence[float]
    written: Sequence[int]
    cost: float


class _Beat(NamedTuple):
    """A quarter from tick `origin`, of which a barline may leave only `first` to `last`, counted from there."""

    origin: int
    first: int
    last: int
    swing: int
    is_compound: bool


def written_strokes(hits: Sequence[Hit], bars: Sequence[Bar], swings: Swings = ()) -> list[Stroke]:
    """Returns the strokes in order. A bar whose hits are all exact keeps its rhythm, and swung eighths are even.

    The bars must reach past the hits.
    """
    if not hits:
        return []
    beats = [(number, beat) for number, bar in enumerate(bars) for beat in _beats(bar, swings)]
    starts = [beat.origin + beat.first for _, beat in beats]
    by_bar: dict[int, dict[_Beat, list[Stroke]]] = defaultdict(lambda: defaultdict(list))
    for index, hit in enumerate(hits):
        number, beat = beats[max(bisect.bisect_right(starts, hit.tick) - 1, 0)]
        key = GENERAL_KEYS.get(hit.key, hit.key)
        by_bar[number][beat].append(Stroke(hit.tick - beat.origin, key, hit.velocity, index))
    among_triplets = _has_a_triplet_feel([each for bar in by_bar.values() for each in bar.items()])
    strokes = []
    for bar in by_bar.values():
        divisions = [_exact_division(beat, own) for beat, own in bar.items()]
        if not all(divisions):
            divisions = [_cheapest_division(beat, own, among_triplets) for beat, own in bar.items()]
        for (beat, own), division in zip(bar.items(), filter(None, divisions), strict=True):
            strokes += _written(own, beat, division)
    return sorted(_with_dynamics(list(_one_on_each_drum(strokes, hits))))


def _beats(bar: Bar, swings: Swings) -> Iterator[_Beat]:
    is_compound = bar.is_compound and bar.metre[1] > 4
    for origin in range(bar.start - bar.missing % QUARTER, bar.end, QUARTER):
        swing = STRAIGHT if is_compound else swing_at(swings, max(origin, bar.start))
        yield _Beat(origin, max(bar.start - origin, 0), min(bar.end - origin, QUARTER), swing, is_compound)


def _divisions(beat: _Beat, among_triplets: bool = False, rare: Sequence[int] = ()) -> list[_Division]:
    """Returns the ways to write a beat. They are kept for all beats of its shape."""
    return _divisions_of_shape(beat._replace(origin=0), among_triplets, tuple(rare))


@functools.lru_cache(256)
def _divisions_of_shape(beat: _Beat, among_triplets: bool, rare: tuple[int, ...]) -> list[_Division]:
    swing, ways = beat.swing, []
    costs = _COSTS_AMONG_TRIPLETS if among_triplets else _COSTS
    if beat.is_compound:
        costs = _COSTS_IN_A_DOTTED_BEAT
    elif swing != STRAIGHT:
        costs = _COSTS_IN_SWING
        ways = [
            _Division((0, swing), _even(2), 0),
            _Division((0, swing / 2, swing), _even(3), _SWUNG_TRIPLET_COST),
            _Division((0, swing / 2, swing, (swing + QUARTER) / 2), _even(4), _SWUNG_SIXTEENTHS_COST),
        ]
    ways += [_Division(_even(count), _even(count), cost) for count, cost in [*costs.items(), *((n, 0) for n in rare)]]
    fitted = []
    for played, written, cost in ways:
        # A tuplet does not fit a quarter that a barline cuts short.
        is_a_tuplet = len(written).bit_count() > 1
        if (beat.first, beat.last) == (0, QUARTER) or not is_a_tuplet:
            inside = [pair for pair in zip(played, written, strict=True) if beat.first < pair[1] < beat.last]
            played, written = zip((beat.first, beat.first), *inside, (beat.last, beat.last), strict=True)
            fitted.append(_Division(played, written, cost))
    return fitted


def _even(count: int) -> list[int]:
    return [round(step * QUARTER / count) for step in range(count)]


def _place(stroke: Stroke, division: _Division) -> int:
    """Returns the index of the played tick that is nearest to a stroke."""
    after = min(max(bisect.bisect_left(division.played, stroke.tick), 1), len(division.played) - 1)
    is_nearer = division.played[after] - stroke.tick < stroke.tick - division.played[after - 1]
    return after if is_nearer else after - 1


def _written(strokes: Sequence[Stroke], beat: _Beat, division: _Division) -> list[Stroke]:
    """Returns a beat's strokes at their ticks in the piece. In a swing, a triplet without its middle is two eighths."""
    places, ticks = [_place(stroke, division) for stroke in strokes], division.written
    if beat.swing != STRAIGHT and ticks == _TRIPLET and 1 not in places:
        ticks = (0, 0, EIGHTH, QUARTER)
    return [stroke._replace(tick=beat.origin + ticks[place]) for stroke, place in zip(strokes, places, strict=True)]


def _exact_division(beat: _Beat, strokes: Sequence[Stroke]) -> _Division | None:
    for division in _divisions(beat, rare=_RARE_DIVISIONS):
        if all(abs(each.tick - division.played[_place(each, division)]) <= _ROUNDING for each in strokes):
            return division
    return None


def _cheapest_division(beat: _Beat, strokes: Sequence[Stroke], among_triplets: bool) -> _Division:
    return min(_divisions(beat, among_triplets), key=lambda division: _cost(strokes, division))


def _cost(strokes: Sequence[Stroke], division: _Division) -> float:
    """Returns how hard a division is to read, plus how far it moves the strokes and how many it merges."""
    by_place = defaultdict(list)
    for stroke in strokes:
        by_place[_place(stroke, division)].append(stroke)
    is_a_full_triplet = division.written == _TRIPLET and {1, 2} <= by_place.keys()
    cost = 0 if is_a_full_triplet else division.cost
    for place, together in by_place.items():
        cost += sum(((each.tick - division.played[place]) / _USUAL_MISS) ** 2 for each in together) / len(together)
        pairs = itertools.pairwise(sorted(together, key=lambda each: (each.key, each.tick)))
        if any(one.key == other.key and other.tick - one.tick > _WIDEST_FLAM for one, other in pairs):
            cost += _MERGING_COST
    return cost


def _has_a_triplet_feel(beats: Sequence[tuple[_Beat, Sequence[Stroke]]]) -> bool:
    """Returns whether more hits lie on the last third of a beat than on its middle."""
    ticks = [each.tick for beat, strokes in beats if beat.swing == STRAIGHT for each in strokes]
    thirds, halves = (sum(abs(tick - place) < _USUAL_MISS for tick in ticks) for place in (2 * QUARTER // 3, EIGHTH))
    return thirds > 2 * halves


def _one_on_each_drum(strokes: Sequence[Stroke], hits: Sequence[Hit]) -> Iterator[Stroke]:
    """Yields the loudest of the strokes that a drum has at one written time. Two hands just apart make a flam."""
    for (_, key), group in itertools.groupby(sorted(strokes), lambda stroke: stroke[:2]):
        together = list(group)
        played = [hits[each.number].tick for each in together]
        has_a_skin = _drum(key) in (SNARE, *TOMS) and key != SIDE_STICK
        yield together[-1]._replace(is_flam=has_a_skin and max(played) - min(played) >= _NARROWEST_FLAM)


def _with_dynamics(strokes: Sequence[Stroke]) -> Iterator[Stroke]:
    """Yields the strokes with the snare's ghost notes marked, and what a hand plays clearly harder than usual."""
    by_key = defaultdict(list)
    for stroke in strokes:
        by_key[stroke.key].append(stroke)
    for key, own in by_key.items():
        if not is_by_hand(key):
            yield from own
            continue
        ticks, velocities = [each.tick for each in own], [each.velocity for each in own]
        for stroke in own:
            first, stop = (bisect.bisect_left(ticks, stroke.tick + shift) for shift in (-_AROUND, _AROUND))
            around = velocities[first:stop]
            has_ghosts = _drum(key) == SNARE and key != SIDE_STICK
            ghostly = min(_LOUDEST_GHOST, _GHOST_SHARE * max(around)) if has_ghosts else 0
            usual = statistics.median_high(velocity for velocity in around if velocity > ghostly)
            yield stroke._replace(
                is_ghost=stroke.velocity <= ghostly, is_accent=stroke.velocity >= usual + _ACCENT_STEP
            )


def _drum(key: int) -> int | None:
    return DRUM_AND_STROKE[key][0] if key in DRUM_AND_STROKE else None
