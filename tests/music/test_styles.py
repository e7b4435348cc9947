import pytest

from data_pipeline.music.part_profiles import PartProfile
from data_pipeline.music.pieces import Part
from data_pipeline.music.roles import role_of
from data_pipeline.music.styles import ALL_STYLES, STYLES, likeliest_style, style_named


def test_the_styles_keep_the_order_of_the_stored_weights():
    assert STYLES == ("chorale", "hymn", "folk", "song", "quartet")
    assert (*STYLES, "tune", "piano", "band") == ALL_STYLES


@pytest.mark.parametrize("name", ["hymn", "song", "quartet", "tune", "piano"])
def test_a_style_is_recognised_by_its_own_ensemble(name):
    parts = [
        PartProfile(track, role_of(Part(0, 0, each.name, each.program)), each.usual, not each.plays_chords)
        for track, each in enumerate(style_named(name).ensemble)
    ]
    assert likeliest_style(parts).name == name


def test_parts_with_a_bass_instrument_are_a_band():
    roles = "voice", "keyboard", "bass instrument"
    assert likeliest_style([PartProfile(0, role, (50, 60, 70), False) for role in roles]).name == "band"
