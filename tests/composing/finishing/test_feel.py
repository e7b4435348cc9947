"""New notes are played as the piece is. Straight eighths stand in for a sample."""

import dataclasses

import numpy as np
import pytest
from helpers import Q

from data_pipeline import Piece, Wishes
from data_pipeline.music.swing import swung
from walder_jax.composing.finishing.passes import finish
from walder_jax.composing.jobs.agenda import jobs_of


def eighths(begin, end, track=0, pitch=72):
    start = np.arange(begin, end, Q // 2)
    return Piece.from_notes(pitch + start // Q % 3, start, start + Q // 2, track)


def new_notes(piece, **wishes):
    (job,) = jobs_of(Wishes(**wishes))
    draft = job(piece, Wishes(**wishes))
    assert not (draft.quantised.start % (Q // 2)).any()
    result, kept = finish(draft, draft.piece.pitch, eighths(*draft.span, draft.parts[-1].track, 50))
    return result.start[~kept], result.end[~kept], result.velocity[~kept]


@pytest.mark.parametrize("swing", [1600, 1450])
@pytest.mark.parametrize("wishes", [{"add_voices": 1}, {"redo_bars": "2"}, {"extend_bars": 1}])
def test_new_notes_swing_even_under_a_long_note(wishes, swing):
    tune = eighths(0, 12 * Q + 1)
    tune = swung(dataclasses.replace(tune, end=np.append(tune.end[:-1], 16 * Q)), swing)
    start, _, _ = new_notes(tune, **wishes)
    assert (start % Q).tolist() == [0, swing] * (len(start) // 2)


@pytest.mark.parametrize("wishes", [{"redo_bars": "2"}, {"extend_bars": 1}])
def test_new_notes_have_their_parts_gaps_and_accents(wishes):
    tune = eighths(0, 32 * Q)
    tune = dataclasses.replace(tune, end=tune.end - 235, velocity=np.where(tune.start % (2 * Q) == Q, 100, 60))
    start, end, velocity = new_notes(tune, **wishes)
    assert np.abs(end - start - 965).max() <= 1
    is_accented = start % (2 * Q) == Q
    assert velocity[is_accented].min() > velocity[~is_accented].max() + 25
