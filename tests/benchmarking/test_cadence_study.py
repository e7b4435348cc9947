import pytest

from benchmarks.cadences import root_at
from data_pipeline import Piece


@pytest.mark.parametrize(
    ("pitches", "root"),
    [([52, 60, 67], 0), ([52, 57, 72], 9), ([53, 62, 67, 71], 7), ([48, 60, 64], 0), ([45, 60, 69], 9), ([50, 57], 2)],
    ids=["first inversion", "six-four", "seventh in the bass", "no fifth", "minor with no fifth", "no third"],
)
def test_a_chords_root_is_found_in_any_position(pitches, root):
    assert root_at(Piece.from_notes(pitches, [0] * len(pitches), [2400] * len(pitches)), 0) == root
