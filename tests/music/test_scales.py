import numpy as np
import pytest

from data_pipeline.errors import WalderError
from data_pipeline.music.scales import range_pitches, scale_pitches


@pytest.mark.parametrize(
    ("name", "classes"),
    [
        ("D minor", [0, 2, 4, 5, 7, 9, 10]),
        ("Dm", [0, 2, 4, 5, 7, 9, 10]),
        ("FM", [0, 2, 4, 5, 7, 9, 10]),
        (" bb  MAJOR", [0, 2, 3, 5, 7, 9, 10]),
        ("B-flat major", [0, 2, 3, 5, 7, 9, 10]),
        ("b minor", [1, 2, 4, 6, 7, 9, 11]),
        ("F♯ dorian", [1, 3, 4, 6, 8, 9, 11]),
        ("A harmonic_minor", [0, 2, 4, 5, 8, 9, 11]),
        ("C blues", [0, 3, 5, 6, 7, 10]),
    ],
)
def test_scales_as_people_write_them(name, classes):
    assert np.flatnonzero(scale_pitches(name)[60:72]).tolist() == classes


@pytest.mark.parametrize("text", ["48:84", "C3:C6", " 48 : c6"])
def test_a_range_includes_both_ends(text):
    assert np.flatnonzero(range_pitches(text)).tolist() == list(range(48, 85))


@pytest.mark.parametrize("text", ["84:48", "48", "0:128", "low:high", "1:2:3"])
def test_bad_ranges_are_refused(text):
    with pytest.raises(WalderError, match="such as 48:84"):
        range_pitches(text)


def test_a_misspelt_scale_gets_a_suggestion():
    with pytest.raises(WalderError, match="Did you mean dorian"):
        scale_pitches("D dorain")
