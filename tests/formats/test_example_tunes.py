from pathlib import Path

import pytest
from helpers import launch
from midi_bytes import at, meta, midi_file, notes, tune

from data_pipeline.datasets.loading import input_files, load_dataset
from data_pipeline.errors import DataError
from data_pipeline.formats import EXAMPLE_TUNES, read_file, read_piece

Q = 2400


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    ("name", "metre", "upbeat", "quarters", "mode", "opening"),
    [
        ("amazing_grace", (3, 4), Q, 48, "major", [62, 67, 71, 67, 71, 69, 67, 64, 62]),
        ("god_rest_you_merry", (4, 4), Q, 76, "minor", [64, 64, 71, 71, 69, 67, 66, 64, 62]),
        ("greensleeves", (6, 8), Q // 2, 48, "minor", [64, 67, 69, 71, 73, 71, 69, 66, 62]),
        ("irish_washerwoman", (6, 8), Q // 2, 96, "major", [74, 72, 71, 67, 67, 62, 67, 67, 71]),
        ("ode_to_joy", (4, 4), 0, 64, "major", [71, 71, 72, 74, 74, 72, 71, 69, 67]),
    ],
)
def test_each_tune_is_found_by_name_with_its_markings(name, metre, upbeat, quarters, mode, opening):
    piece = read_piece(name)
    arrangement = piece.arrangement
    assert piece.pitch[:9].tolist() == opening
    assert piece.end.max() == quarters * Q
    assert (arrangement.upbeat, [signature[1:] for signature in arrangement.time_signatures[bool(upbeat) :]][:1]) == (
        upbeat,
        [metre],
    )
    assert arrangement.key_signatures == ((0, 1, mode),)
    assert arrangement.tempos
    assert arrangement.parts[0].name
    assert not read_file(EXAMPLE_TUNES[name]).warnings
    assert notes(load_dataset(name).select("test")[0]) == notes(piece)
    assert input_files(name) == [EXAMPLE_TUNES[name]]


def test_the_tunes_have_their_notes_words_and_chords():
    assert notes(read_piece("ode_to_joy")) == notes(read_piece(Path(__file__).parents[2] / "examples/ode_to_joy.csv"))
    sung = {lyric.text: lyric.tick // Q for lyric in read_piece("amazing_grace").arrangement.lyrics}
    assert [sung[word] for word in ("grace,", "sound,", "me!", "lost,", "found,", "see.")] == [4, 10, 19, 28, 34, 43]
    assert [chord.text for chord in read_piece("greensleeves").arrangement.chord_symbols[:4]] == ["Em", "D", "Em", "B"]


@pytest.mark.parametrize("read", [read_piece, lambda source: load_dataset(source).select("all")[0]])
def test_a_path_wins_and_a_mistyped_name_gets_a_suggestion(read):
    for mistake in ("greensleves", "Greensleeves", "greensleeves.mid", "examples/greensleeves.csv"):
        with pytest.raises(DataError, match=r"Did you mean .*greensleeves\?"):
            read(mistake)
    Path("greensleeves").write_bytes(midi_file(tune(60, 62)))
    assert read("greensleeves").pitch.tolist() == [60, 62]


def test_prepare_prints_the_tracks_of_a_single_file_and_writes_nothing(tmp_path, capsys):
    Path("a.mid").write_bytes(midi_file(meta(0, 3, b"Solo\x1b[2J") + at(0, 0xC0, 73) + tune(60, 78), tune(40, 41, 43)))
    launch("prepare", "--data=a.mid")
    rows = [[cell.strip() for cell in line.split("|")[1:-1]] for line in capsys.readouterr().out.splitlines()]
    assert rows[3] == ["0", "Solo\\x1b[2J", "flute", "2", "C4 to F#5"]
    assert rows[4][::4] == ["1", "E2 to G2"]
    assert [path.name for path in tmp_path.iterdir()] == ["a.mid"]
    with pytest.raises(SystemExit):
        launch("prepare", "--data=.")
    assert "Give --output" in capsys.readouterr().err
