import numpy as np
import pytest
from helpers import Q

from data_pipeline.errors import WalderError
from data_pipeline.music.pieces import Piece
from data_pipeline.requests.wishes import Wishes, constrain

# A held soprano over a moving alto and a bass, then a chord that is struck a little unevenly.
PIECE = Piece.from_notes(
    pitch=[73, 64, 65, 48, 74, 67, 43],
    start=[0, 0, Q, 0, 2 * Q + 60, 2 * Q + 30, 2 * Q],
    end=[2 * Q + 90, Q, 2 * Q, 2 * Q, 3 * Q, 3 * Q, 3 * Q],
    track=[0, 1, 1, 2, 0, 1, 2],
)


@pytest.mark.parametrize(
    ("wishes", "kept"),
    [
        (Wishes(keep="top"), [0, 4]),
        (Wishes(keep="bottom"), [3, 6]),
        (Wishes(keep_tracks=[1]), [1, 2, 5]),
        (Wishes(prime_beats=1), [0, 1, 3]),
        (Wishes(keep="top", keep_tracks=[2], prime_beats=0.5), [0, 1, 3, 4, 6]),
    ],
)
def test_which_notes_are_kept(wishes, kept):
    assert np.flatnonzero(constrain(PIECE, wishes).kept).tolist() == kept


def test_kept_notes_are_exempt_and_new_ones_stay_under_a_kept_top():
    allowed = constrain(PIECE, Wishes(keep="top", scale="C major", pitch_range="68:80")).allowed
    assert np.flatnonzero(allowed[0]).tolist() == [73]
    assert np.flatnonzero(allowed[2]).tolist() == [69, 71, 72]


@pytest.mark.parametrize(
    ("wishes", "cause"),
    [(Wishes(keep_tracks=[7]), "Its tracks are 0, 1, 2"), (Wishes(scale="C", pitch_range="61:61"), "No note of C")],
)
def test_impossible_wishes_are_refused(wishes, cause):
    with pytest.raises(WalderError, match=cause):
        constrain(PIECE, wishes)


@pytest.mark.parametrize(("wishes", "highest"), [(Wishes(), 110), (Wishes(pitch_range="21:127"), 127)])
def test_the_default_range_is_a_pianos_widened_to_the_source(wishes, highest):
    allowed = constrain(Piece.from_notes([60, 110], [0, Q], 2 * Q), wishes).allowed
    assert np.flatnonzero(allowed[0]).tolist() == list(range(21, highest + 1))


@pytest.mark.parametrize(("wish", "choices"), [({"keep": "Top"}, "top, bottom"), ({"voice_rhythm": "beat"}, "beats")])
def test_a_misspelt_wish_is_not_taken_for_another(wish, choices):
    with pytest.raises(WalderError, match=choices):
        Wishes(**wish)
