from data_pipeline.music.pitch_names import pitch_name


def test_known_pitches():
    assert [pitch_name(p) for p in (0, 21, 59, 60, 66, 70, 127)] == ["C-1", "A0", "B3", "C4", "F#4", "Bb4", "G9"]
