import dataclasses
import json

import numpy as np
import pytest
from helpers import Q, random_piece, random_roll
from hypothesis import given
from hypothesis import strategies as st

from data_pipeline import DataError, Piece, Roll, compare, load_dataset, to_roll
from data_pipeline.metrics.counts import count_piece


def hymn(seed):
    """Four voices on the triads of a major key, in a phrase of four bars that comes twice."""
    rng = np.random.default_rng(seed)
    scale = np.add.outer(12 * np.arange(3, 9), [0, 2, 4, 5, 7, 9, 11]).ravel() + rng.integers(5)
    roots = np.tile(np.cumsum(rng.integers(-2, 3, 16)) % 7, 2)
    pitch = scale[roots[:, None] + [16, 11, 7, 0]].ravel()
    start = np.repeat(np.arange(32) * Q, 4)
    return Piece.from_notes(pitch, start, start + Q, np.tile(range(4), 32), f"hymn-{seed}")


def shuffled(pieces):
    rng = np.random.default_rng(0)
    return [dataclasses.replace(piece, pitch=rng.permutation(piece.pitch)) for piece in pieces]


@pytest.mark.parametrize("name", ["made up", "jsb16"])
def test_two_halves_are_near_and_shuffled_notes_far(name, request):
    if name == "jsb16":
        pieces = load_dataset(name, data_dir=request.getfixturevalue("data_dir")).splits["valid"]
    else:
        pieces = [hymn(seed) for seed in range(60)]
    halves, noise = (compare(data, pieces[1::2]) for data in (pieces[::2], shuffled(pieces[::2])))
    assert len(halves.distances) >= 39
    assert halves.overlap > 0.9 > 0.75 > noise.overlap
    assert sum(distance.differs for distance in halves.distances.values()) <= 1
    for count in ("pitch_interval", "clashes", "crossed"):
        assert noise.distances[count].overlap < 0.1 < 0.8 < halves.distances[count].overlap
        assert noise.distances[count].differs
    assert noise.distances["note_density"] == halves.distances["note_density"]


def test_the_table_has_every_count_of_a_piece():
    assert compare([hymn(0)], [hymn(1)]).rows.keys() == {*count_piece(hymn(0)), "longest_copy", "likeness_at_8"}


def test_a_piece_taken_from_the_corpus_is_a_copy_but_the_reference_is_none_of_itself():
    reference = [random_piece(seed) for seed in range(3)]
    comparison = compare(reference[:1], reference)
    assert comparison.data[0].copy == (30, "piece-0")
    assert comparison.rows["longest_copy"].reference.tolist() == [0, 0, 0]
    assert compare(reference[:1], reference, corpus=[hymn(0)]).data[0].copy.notes == 0


def test_loose_timing_is_counted_as_it_would_be_written():
    written = hymn(0)
    late = np.random.default_rng(0).integers(0, Q // 30, len(written))
    played = dataclasses.replace(written, start=written.start + late, end=written.end - Q // 5)
    for name, row in compare([played], [written], corpus=[]).rows.items():
        np.testing.assert_allclose(row.data, row.reference, err_msg=name)


def test_a_beat_that_is_not_the_files_counts_as_a_quarter():
    beats = np.array([0, 1, 2, 3, 8, 9, 10, 17, 18])
    slow = Piece.from_notes(60 + beats[:-1], beats[:-1] * 2880, beats[1:] * 2880)
    assert compare([slow], [hymn(0)]).data[0].counts["inter_onset_interval"] == pytest.approx(17 / 7)


def test_beside_rolls_a_piece_is_counted_as_its_roll():
    rows = compare([hymn(0)], [to_roll(hymn(0))], corpus=[]).rows
    assert rows["note_count"].data < 128
    for name, row in rows.items():
        np.testing.assert_allclose(row.data, row.reference, err_msg=name)


def test_a_generators_impossible_note_is_named():
    with pytest.raises(DataError, match="note 1 has a pitch outside"):
        compare([Piece.from_notes([60, 200], 0, 2400)], [Piece.from_notes(60, 0, 2400)])


def test_silent_and_endless_pieces_are_left_out_by_name():
    odd = [Roll.from_frames([[], []], "silent"), Piece.from_notes([60, 62], [0, 2**35], [Q, 2**35 + Q], name="endless")]
    comparison = compare([*odd, hymn(0)], [hymn(1)])
    assert (comparison.left_out, len(comparison.data), comparison.overlap) == (["silent", "endless"], 1, None)
    with pytest.raises(DataError, match="`reference` has no piece to count"):
        compare([hymn(0)], odd)


NOTES = st.tuples(st.integers(0, 127), st.integers(0, 12 * Q), st.integers(1, 3 * Q), st.integers(0, 3))


@pytest.mark.filterwarnings("error")
@given(st.lists(NOTES, min_size=1, max_size=12), st.booleans())
def test_any_tiny_piece_gives_plain_json(rows, beside_rolls):
    pitch, start, length, track = np.array(rows).T
    reference = [random_roll(seed) if beside_rolls else random_piece(seed, 10) for seed in range(3)]
    summary = compare([Piece.from_notes(pitch, start, start + length, track)], reference).summary()
    assert json.loads(json.dumps(summary, allow_nan=False)) == summary
    assert 0 <= summary["overlap"] <= 1
