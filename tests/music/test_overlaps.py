import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from midi_bytes import notes

from data_pipeline.music.overlaps import with_overlaps_of, without_overlaps
from data_pipeline.music.pieces import Piece

ROWS = st.lists(st.tuples(st.integers(0, 1), st.integers(60, 61), st.integers(0, 6), st.integers(1, 6)), min_size=1)


def piece_of(rows):
    track, pitch, start, length = np.array(rows).T
    return Piece.from_notes(pitch, start, start + length, track)


@given(ROWS)
def test_each_strike_is_heard_once_and_until_the_next(rows):
    played, expected = notes(piece_of(rows)), set()
    for track, pitch, start, _ in played:
        same_key = [note[2:] for note in played if note[:2] == (track, pitch)]
        longest = max(end for begins, end in same_key if begins == start)
        expected.add((track, pitch, start, min([longest, *(begins for begins, _ in same_key if begins > start)])))
    assert notes(without_overlaps(piece_of(rows))) == sorted(expected)


@given(ROWS)
def test_kept_notes_come_back_as_they_were_and_new_ones_stay(rows):
    source = piece_of(rows)
    heard = without_overlaps(source)
    kept = heard.track == 0
    sample = heard.with_pitches(heard.pitch + 12 * ~kept)
    whole, is_kept = with_overlaps_of(source, sample, kept)
    assert notes(whole) == [n for n in notes(source) if n[0] == 0] + [n for n in notes(sample) if n[0] == 1]
    assert is_kept.tolist() == (whole.track == 0).tolist()
