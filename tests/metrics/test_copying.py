import numpy as np
from helpers import Q
from hypothesis import given
from hypothesis import strategies as st

from data_pipeline import Piece
from data_pipeline.metrics.copying import longest_copies


def melody(pitches, name="piece"):
    start = np.arange(len(pitches)) * Q
    return Piece.from_notes(pitches, start, start + Q, name=name)


def test_a_copy_is_found_in_any_key_but_a_trill_is_no_copy():
    tune, trill = np.random.default_rng(0).integers(50, 80, 40), [60, 62] * 10
    pieces = [melody([20, *(tune[5:25] + 3), 110]), melody(trill), melody(tune[::-1]), melody([60])]
    assert longest_copies(pieces, [melody(trill), melody(tune, "tune")]) == [(20, "tune"), (0, ""), (0, ""), (0, "")]
    assert longest_copies(pieces[:1], []) == [(0, "")]


def test_a_long_loop_is_matched_whole():
    loop = [60, 62, 64, 65, 67] * 4000
    assert longest_copies([melody(loop)], [melody(loop[:-7], "loop")]) == [(19_993, "loop")]


def by_trying_every_passage(piece, others):
    steps = [bytes((np.diff(each.pitch) + 100).tolist()) for each in (piece, *others)]
    passages = [(first, stop) for stop in range(len(piece) + 1) for first in range(stop - 8)]
    return max(
        (
            stop - first
            for first, stop in passages
            if len(set(piece.pitch[first:stop])) >= 5
            and any(steps[0][first : stop - 1] in other for other in steps[1:])
        ),
        default=0,
    )


MOTIFS = st.sampled_from([[60, 62, 64, 65, 67], [62, 64, 66, 67, 69], [60, 62, 60, 62], [72]])
TUNES = st.lists(MOTIFS, min_size=1, max_size=8).map(np.concatenate).map(melody)


@given(st.lists(TUNES, min_size=1, max_size=2), st.lists(TUNES, min_size=2, max_size=5))
def test_it_agrees_with_trying_every_passage_and_no_piece_copies_itself(new, corpus):
    pieces = [*new, *corpus]
    expected = [by_trying_every_passage(piece, [each for each in corpus if each is not piece]) for piece in pieces]
    assert [copy.notes for copy in longest_copies(pieces, corpus)] == expected
