import dataclasses

import numpy as np
import pytest
from helpers import Q

from data_pipeline import Arrangement, Piece
from data_pipeline.music.markings import Repeat
from walder_jax.composing.finishing.copying import with_repeats_in_new_parts


@pytest.mark.parametrize(("opening", "wanted"), [(48, 52), (57, 57)])
def test_the_second_time_is_taken_only_if_the_first_would_repeat_in_octaves(opening, wanted):
    tune, bass = [72, 76, 77, 74] * 2 + [72] * 4, [opening, 48, 53, 50, 52, 48, 53, 50] + [52] * 4
    start, track = np.tile(np.arange(12) * Q, 2), np.repeat([0, 1], 12)
    piece = Piece.from_notes([*tune, *bass], start, start + Q, track)
    piece = dataclasses.replace(piece, arrangement=Arrangement(repeats=(Repeat.at_once(0, 4 * Q),)))
    copied, kept = with_repeats_in_new_parts(piece, track == 0, in_its_score=True)
    assert copied.pitch[~kept].tolist() == [wanted, 48, 53, 50] * 2 + [52] * 4
