"""A variation in a scale keeps the chord symbols that stay true, and says which it leaves out."""

import numpy as np
import pytest
from helpers import Q

from data_pipeline import Wishes
from data_pipeline.formats import read_data
from walder_jax import Composition
from walder_jax.composing.idle_wishes import describe_idle_wishes
from walder_jax.composing.jobs.varying import draft_variation

TUNE = b'X:1\nM:2/4\nL:1/8\nK:G\n"G"GABd | "A7"e^cAG | "D"FADF | "C"EGce | "G"dBG2 |]\n'
ALL = "G A7 D C G"


def varied(**wishes):
    tune = read_data(TUNE, ".abc").music[0]
    draft = draft_variation(tune, Wishes(**wishes))
    sample = Composition(draft.piece, tune, draft.kept, 0.0)
    return draft, describe_idle_wishes(Wishes(**wishes), [sample], "parts")


@pytest.mark.parametrize(
    ("wishes", "symbols", "lost"),
    [
        ({"scale": "G major"}, ALL, ""),
        ({"scale": "E minor pentatonic"}, ALL, ""),
        ({"scale": "G chromatic"}, ALL, ""),
        ({"scale": "C major"}, "G N.C. C G", "A7, D"),
        ({"scale": "Ab major"}, "", "G, A7, D, C"),
        ({"scale": "Ab major", "redo_bars": "3", "closeness": 0.3}, "G A7 N.C. C G", "D"),
    ],
)
def test_the_symbols_that_a_scale_can_follow_stay_and_the_others_are_named(wishes, symbols, lost):
    draft, warnings = varied(**wishes)
    assert " ".join(symbol.text for symbol in draft.piece.arrangement.chord_symbols) == symbols
    warning = f"Warning: a variation with `scale` does not follow the chord symbols {lost}, so those are left out."
    assert warnings == ([warning] if lost else [])


def test_new_notes_are_true_to_a_chord_that_leaves_the_scale():
    draft, _ = varied(scale="G major")

    def classes(tick):
        return set(np.flatnonzero(draft.allowed[draft.piece.start == tick][0]) % 12)

    # Under A7, a beat has E, G or A, and no note has the C that the chord sharpens.
    assert classes(2 * Q) == {4, 7, 9}
    assert classes(5 * Q // 2) == {2, 4, 6, 7, 9, 11}
