import dataclasses

import numpy as np
import pytest

from data_pipeline.music.markings import KeySignature
from data_pipeline.music.pieces import Arrangement, Piece
from data_pipeline.music.scales import scale_signature
from walder_jax.composing.scale_keys import with_key_of_scale

G_MAJOR = KeySignature(0, 1, "major")


@pytest.mark.parametrize(
    ("scale", "expected"),
    [
        ("D minor", (-1, "minor")),
        ("Bb", (-2, "major")),
        ("bm", (2, "minor")),
        ("F sharp harmonic minor", (3, "minor")),
        ("Gb major", (-6, "major")),
        ("A# major", (-2, "major")),
        ("E dorian", (2, "dorian")),
        ("A aeolian", (0, "minor")),
        ("C blues", (-3, "minor")),
        ("Bb blues", (-5, "minor")),
        ("E-flat major pentatonic", (-3, "major")),
        ("C whole tone", None),
    ],
)
def test_signatures_of_scales(scale, expected):
    assert scale_signature(scale) == (expected and KeySignature(0, *expected))


@pytest.mark.parametrize(
    ("scale", "own", "expected"),
    [
        ("E minor", (G_MAJOR,), [(1, "minor")]),
        ("C major", (G_MAJOR,), [(1, "major")]),
        ("C chromatic", (G_MAJOR,), [(1, "major")]),
        ("D major", (), [(2, "major")]),
        ("F minor", (), []),
    ],
)
def test_a_scale_gives_its_key_only_where_it_fits_the_kept_notes(scale, own, expected):
    piece = Piece.from_notes([67, 66, 71, 62, 60], np.arange(5), 9)
    piece = dataclasses.replace(piece, arrangement=Arrangement(key_signatures=own))
    keys = with_key_of_scale(piece, np.arange(5) < 4, scale).arrangement.key_signatures
    assert [key[1:] for key in keys] == expected
