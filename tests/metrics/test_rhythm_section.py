import dataclasses
import math

import pytest

from data_pipeline.metrics.rhythm_section import drum_bars, median_counts, rhythm_counts
from data_pipeline.music.pieces import Arrangement, Hit, Part, Piece, with_hits

SIXTEENTH, BAR = 600, 9600
KICK, SNARE, HAT, PEDAL, CRASH, COWBELL = 36, 38, 42, 44, 49, 56
BEAT = {KICK: (0, 8), SNARE: (4, 12)}


def band(drums, bass=(), program=33, early=0):
    """Each bar of the drums maps a key to its sixteenths, and each bar of the bass lists its own."""
    starts = [bar * BAR + place * SIXTEENTH for bar, places in enumerate(bass) for place in places]
    piece = Piece.from_notes([40] * len(starts), starts, [start + SIXTEENTH for start in starts])
    piece = dataclasses.replace(piece, arrangement=Arrangement(parts=(Part(0, 0, "Low", program),)))
    hits = [
        Hit(max(bar * BAR + place * SIXTEENTH - early, 0), key)
        for bar, keys in enumerate(drums)
        for key, places in keys.items()
        for place in places
    ]
    return with_hits(piece, hits)


@pytest.mark.parametrize("early", [0, 250, -250])
def test_counts_of_eight_bars_by_hand(early):
    pushed = {KICK: (0, 8, 10), SNARE: (4,)}
    counts = rhythm_counts(band([BEAT] * 7 + [pushed], [(0, 8)] * 6 + [(0, 6), (0, 8)], early=early))
    assert counts.likeness == pytest.approx(100 * (6 + 3 / 5) / 7)
    assert (counts.drum_bars, counts.bass_rhythms) == (2, 2)
    assert counts.kicks_with_bass == pytest.approx(100 * 7 / 9)
    assert counts.backbeats == pytest.approx(100 * 15 / 16)
    assert counts.crowded == 0


def test_feet_are_not_hands():
    playable = {KICK: (0,), PEDAL: (0,), SNARE: (0,), CRASH: (0,)}
    three_hands = {HAT: (0,), SNARE: (0,), CRASH: (0,)}
    assert rhythm_counts(band([playable, three_hands])).crowded == 50


def test_silent_bars_and_other_percussion_do_not_count():
    piece = band([BEAT, BEAT, {COWBELL: (0,)}, BEAT])
    assert [len(bar) for bar in drum_bars(piece)] == [4, 4, 0, 4]
    assert rhythm_counts(piece).likeness == rhythm_counts(piece).backbeats == 100


def test_the_median_leaves_out_pieces_with_no_bass():
    with_a_piano, with_a_bass = (band([BEAT], [(0, 8)], program) for program in (0, 33))
    assert math.isnan(rhythm_counts(with_a_piano).kicks_with_bass)
    assert median_counts([with_a_piano, with_a_bass]).kicks_with_bass == 100
