import pytest
from drum_songs import is_playable

from data_pipeline.music.drum_kit import DRUM_AND_STROKE, KIT


def test_each_key_strikes_one_drum():
    assert len(DRUM_AND_STROKE.keys() - {22, 26}) == sum(len(drum.keys) for drum in KIT)
    assert [KIT[DRUM_AND_STROKE[key][0]].name for key in (22, 26)] == ["hi-hat", "open hi-hat"]
    assert [KIT[DRUM_AND_STROKE[key][0]].name for key in (35, 37, 44, 53)] == ["kick", "snare", "hi-hat", "ride"]


@pytest.mark.parametrize(
    ("keys", "playable"),
    [([36, 38, 44, 51], True), ([36, 38, 42, 51], False), ([35, 36], False), ([38, 49], True), ([], True)],
)
def test_a_drummer_has_two_hands_and_two_feet(keys, playable):
    assert is_playable(keys) == playable
