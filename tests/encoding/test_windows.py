import pickle

import jax
import numpy as np
import pytest
from helpers import random_music, random_piece
from hypothesis import given
from hypothesis import strategies as st

import data_pipeline as dp
import walder_jax as wj


@given(st.lists(st.integers(1, 20), min_size=1, max_size=5), st.integers(1, 8), st.integers(1, 8))
def test_windows_step_through_each_piece_until_one_reaches_its_end(sizes, hop, more):
    length = hop + more - 1
    sequences = [100 * number + np.arange(1, size + 1) for number, size in enumerate(sizes)]
    expected = {}
    for number, sequence in enumerate(sequences):
        for begin in range(0, len(sequence), hop):
            expected[number, begin] = [*sequence[begin:], *[0] * length][:length]
            if begin + length >= len(sequence):
                break
    windows = dp.Windows(sequences, length, hop)
    assert [window.tolist() for window in windows] == list(expected.values())
    assert [windows.locate(index) for index in np.arange(len(windows))] == list(expected)
    assert windows[-1].tolist() == list(expected.values())[-1]
    with pytest.raises(IndexError):
        windows[len(windows)]


@pytest.mark.parametrize(
    "model",
    [wj.PaperModel("notes"), wj.MotifModel("notes"), wj.PaperModel("roll"), wj.PartsModel()],
    ids=lambda m: m.task,
)
def test_a_pieces_windows_are_the_batches_that_the_scorer_reads(model):
    music, encoding = random_music("roll" if model.task == "roll" else "notes", 0), model.task_encoding()
    columns = model.columns(music)
    batches = encoding.windows([encoding.encode(music)], dp.pack([len(columns.target)], 1), 1, 16)
    windows = dp.Windows([columns], 16)
    assert windows[-1].target[-1] == dp.NO_TARGET
    for window, batch in zip(windows, batches, strict=True):
        real = batch.target[:, 0] != dp.NO_TARGET
        np.testing.assert_array_equal(window.target, batch.target[:, 0])
        jax.tree.map(
            lambda ours, theirs, real=real: np.testing.assert_array_equal(ours[real], theirs[real, 0]), window, batch
        )


def test_a_matrix_is_padded_with_silence():
    (window,) = dp.Windows([dp.to_matrix(dp.Piece.from_notes(60, 0, 2400))], 3)
    assert (window.shape, window[:, 60].tolist()) == ((3, 128), [80, 80, 0])


def test_a_loaders_worker_gets_the_same_source_and_cannot_change_it():
    windows = dp.Windows((dp.to_tokens(random_piece(seed)) for seed in range(3)), 8)
    sent = pickle.loads(pickle.dumps(windows))
    windows[2][:] = 0
    assert repr(sent) == repr(windows)
    assert np.array_equal(list(sent), list(windows))


def test_tokens_that_were_stored_as_lists_are_cut_too():
    assert dp.Windows([[1, 70, 2]], 2)[1].tolist() == [2, 0]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([np.arange(9)], 0), "1 <= hop <= length"),
        (([np.arange(9)], 4, 5), "1 <= hop <= length"),
        (([np.arange(9)], 4.0), "whole numbers"),
        (([], 4), "no pieces"),
        (([random_piece(0)], 4), r"holds a Piece. Give map\(to_tokens"),
        ((np.arange(9), 4), "list of encoded pieces"),
        ((dp.to_columns(random_piece(0)), 4), "list of encoded pieces"),
    ],
)
def test_bad_arguments_get_their_remedy(arguments, message):
    with pytest.raises(dp.DataError, match=message):
        dp.Windows(*arguments)
