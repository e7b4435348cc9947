"""Cutting a piece short changes the surprise of no earlier note."""

import numpy as np
import pytest
from helpers import Q, random_piece, tiny_model

from data_pipeline import Piece, read_piece
from data_pipeline.music.pieces import take
from walder_jax import load_model, score


def on_two_grids():
    """It begins with a beat of 2880 ticks, as the JSB files have, and most of it has the usual one."""
    start = np.concatenate([np.arange(12) * 2880, (15 + np.arange(40)) * Q])
    return Piece.from_notes(60 + np.arange(52) % 7, start, start + Q)


def largest_change(model, params):
    pieces = [read_piece("greensleeves"), random_piece(0, 60), on_two_grids()]
    # Each cut is at an onset that rounding keeps apart from the one before.
    cuts = [(piece, piece.start < beats * Q) for piece in pieces for beats in (1, 3, 13)]
    whole = score(model, params, [piece for piece, _ in cuts] + [take(piece, kept) for piece, kept in cuts]).by_piece
    return max(np.abs(whole[n][kept] - whole[len(cuts) + n]).max() for n, (_, kept) in enumerate(cuts))


@pytest.mark.parametrize(("without", "reads_ahead"), [("coming_rhythm", True), ("coming_rhythm,whole_piece", False)])
def test_a_motif_model_can_do_with_the_past_alone(without, reads_ahead):
    assert (largest_change(*tiny_model("motif", "notes", without=without)) > 1e-4) == reads_ahead


def test_the_default_surprise_depends_on_the_past_alone():
    model, params, _ = load_model()
    assert largest_change(model, params) < 1e-4
