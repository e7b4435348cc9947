import pytest

from data_pipeline.music.progressions import classes_of
from data_pipeline.music.sonorities import NO_THIRD, THIRD_ABOVE_BASS, classes_above

C, D, E_FLAT, E, F, G, A, B_FLAT, B = 0, 2, 3, 4, 5, 7, 9, 10, 11


@pytest.mark.parametrize(
    ("chord", "third"),
    [
        ([C, E_FLAT, G], E_FLAT),
        ([E, G, C], E),
        ([G, C, E], E),
        ([F, G, B, D], B),
        ([B, D, F], D),
        ([C, E, G, A], E),
        ([A, C, E, G], C),
        ([C, E, G, B_FLAT, E_FLAT], E),
        ([C, F, G], None),
        ([C, G], None),
    ],
)
def test_a_chords_third_is_found_from_its_bass_in_every_key(chord, third):
    for key in range(12):
        above = classes_above(classes_of([note + key for note in chord]), (chord[0] + key) % 12)
        assert THIRD_ABOVE_BASS[above] == (NO_THIRD if third is None else (third - chord[0]) % 12)
