import numpy as np
import pytest
from helpers import Q, random_piece, random_roll

from data_pipeline import Form, Piece, WalderError, Wishes
from walder_jax import choose_model
from walder_jax.composing.choosing import check_whole_piece

TUNE = random_piece(0)


def crowd(parts):
    return Piece.from_notes(40 + np.arange(parts), 0, Q, np.arange(parts))


@pytest.mark.parametrize(
    ("sources", "arguments", "task", "is_told"),
    [
        ([TUNE], {}, "parts", False),
        (Form(), {"beam": True}, "parts", False),
        ([], {"frames": 8}, "roll", False),
        ([random_roll(0)], {}, "roll", False),
        ([TUNE], {"beam": True}, "notes", False),
        ([TUNE], {"beam": True, "wishes": Wishes(extend_bars=1)}, "parts", False),
        ([crowd(32)], {}, "parts", False),
        ([TUNE, crowd(33)], {}, "notes", True),
        ([crowd(32)], {"wishes": Wishes(add_voices=1)}, "notes", True),
        ([crowd(33)], {"wishes": Wishes(redo_bars="1")}, "parts", False),
    ],
)
def test_the_bundled_model_that_suits_a_request(sources, arguments, task, is_told):
    said = []
    assert choose_model(sources, notify=said.append, **arguments) == f"pretrained-{task}"
    assert bool(said) == is_told


@pytest.mark.parametrize(
    ("wishes", "message"),
    [
        (Wishes(keep_tracks=np.array([0, 1])), "`keep_tracks` does not go with a whole piece. It needs a `source`"),
        (Wishes(closeness=0), "`closeness` does not go"),
        (Wishes(chords="C | G"), "`chords` .* Give it to the Form"),
        (Wishes(add_parts=["piano"], pattern="waltz"), "does not suit 4/4"),
    ],
)
def test_a_whole_piece_takes_only_added_voices_and_parts(wishes, message):
    check_whole_piece(Form(time_signature="3/4", upbeat=1), Wishes(add_voices=1, add_parts=["piano"], pattern="waltz"))
    with pytest.raises(WalderError, match=message):
        check_whole_piece(Form(), wishes)
