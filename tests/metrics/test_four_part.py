import dataclasses

import jax
import numpy as np
import pytest
from helpers import Q

from data_pipeline import Piece, Wishes, load_dataset, read_piece
from data_pipeline.metrics.four_part import four_part_counts
from data_pipeline.music.markings import Fermata
from data_pipeline.music.pieces import Arrangement
from walder_jax import compose, load_model


def test_bachs_counts_are_the_known_ones(data_dir):
    counts = four_part_counts(load_dataset("jsb16", "parts", data_dir=data_dir).splits["test"])
    assert [counts[name] for name in ("parallels", "clashes", "outside")] == pytest.approx([0.4, 4.7, 0], abs=0.1)
    assert [counts[name] for name in ("own onsets", "bass moves", "closes")] == pytest.approx([40, 75, 99], abs=1)


def test_contrary_fifths_a_seventh_in_the_bass_and_a_bare_fermata_are_counted():
    chords = np.array([(72, 69, 60, 53), (71, 67, 62, 43), (72, 67, 60, 48), (72, 67, 64, 48)])
    start = np.repeat(np.arange(4) * Q, 4)
    piece = Piece.from_notes(chords.ravel(), start, start + Q, np.tile(np.arange(4), 4))
    counts = four_part_counts([dataclasses.replace(piece, arrangement=Arrangement(fermatas=(Fermata(2 * Q),)))])
    assert [counts[name] for name in ("parallels", "with contrary", "bass sevenths")] == [0, 25, 25]
    assert counts["cadence thirds"] == 50


def test_the_bundled_model_harmonises_the_ode_to_joy_by_the_book():
    model, params, _ = load_model("pretrained-parts")
    (hymn,) = compose(model, params, [read_piece("ode_to_joy")], jax.random.key(0), Wishes(add_voices=3))
    counts = four_part_counts([hymn.piece])
    assert (counts["parallels"], counts["outside"], counts["closes"]) == (0, 0, 100)
    assert counts["clashes"] < 8 < counts["own onsets"]
