import numpy as np

from benchmarks import shared_music
from data_pipeline.formats import EXAMPLE_TUNES, read_piece
from data_pipeline.music.pieces import Piece


def melody(pitches, length=2400):
    start = np.arange(len(pitches)) * length
    return Piece.from_notes(pitches, start, start + length)


def test_likeness_agrees_with_the_plain_table():
    rng = np.random.default_rng(0)
    for _ in range(30):
        a, b = (rng.integers(60, 65, rng.integers(1, 20)).tolist() for _ in range(2))
        table = np.zeros((len(a) + 1, len(b) + 1, 3), int)
        shifts = round(np.mean(a) - np.mean(b)) + np.arange(-1, 2)
        for i, j in np.ndindex(len(a), len(b)):
            table[i + 1, j + 1] = np.max([table[i, j] + (a[i] == b[j] + shifts), table[i, j + 1], table[i + 1, j]], 0)
        assert shared_music.likeness(a, b) == 2 * table[-1, -1].max() / (len(a) + len(b))


def test_a_tune_is_known_in_another_key_and_rhythm_and_with_a_repeat():
    tunes = {name: read_piece(path) for name, path in EXAMPLE_TUNES.items()}
    for name, piece in tunes.items():
        pitches = np.repeat(np.tile(piece.pitch - 5, 2), 2)
        variant = shared_music.tune_of(melody(pitches, 1000))
        assert [other for other in tunes if shared_music.same_tune(variant, shared_music.tune_of(tunes[other]))] == [
            name
        ]


def test_the_top_line_passes_over_lower_notes_and_notes_off_the_grid():
    piece = Piece.from_notes([72, 60, 62, 74, 76], [0, 0, 1, 3, 4], [3, 1, 3, 4, 6])
    assert shared_music.top_line(piece) == [72, 74, 76]
    assert shared_music.top_line(piece, 2) == [72, 76]


def test_a_transposed_excerpt_shares_its_passages():
    first, second = np.random.default_rng(0).integers(50, 80, (2, 80))
    assert shared_music.shared_passages([melody(first), melody(second), melody(first[20:60] + 3)]) == {(0, 2): 1}


def test_groups_are_joined_through_their_members_and_follow_held_out_chorales():
    assert shared_music.groups_of(5, [(3, 4), (0, 2), (2, 4)]) == [[0, 2, 3, 4], [1]]
    found = ([], ["train"], ["train", "valid"], ["test", "valid"])
    assert [shared_music.split_for("valid", splits) for splits in found] == ["valid", "train", "valid", "test"]
