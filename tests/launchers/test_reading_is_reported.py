"""What `launch.evaluate` and `launch.prepare` say of a reading is true of it."""

import csv
import json

import numpy as np
import pytest
from helpers import launch, tiny_model
from midi_bytes import midi_file, played

import walder_jax as wj
from data_pipeline import read_piece
from data_pipeline.music.pieces import note_keys

Q = 2400


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """Has a song that strikes one of its four keys again under the pedal. No test here depends on a score."""
    monkeypatch.chdir(tmp_path)
    melody = [(pitch, Q * place, Q * place + 600) for place, pitch in enumerate([60, 62, 60, 64])]
    (tmp_path / "song.mid").write_bytes(midi_file(played(melody, (10, [0xB0, 64, 127]), (4 * Q, [0xB0, 64, 0]))))
    wj.save_model("model", *tiny_model("paper", "notes"))
    monkeypatch.setattr(wj, "score", lambda model, params, pieces: wj.Score([-np.ones(len(each)) for each in pieces]))
    return tmp_path


@pytest.fixture
def rule_and_notes(capsys):
    def rule_and_notes(data, *flags):
        capsys.readouterr()
        launch("evaluate", "--checkpoint=model", f"--data={data}", "--split=all", "--json", *flags)
        (result,) = json.loads(capsys.readouterr().out)["results"]
        return result["pedal"], result["count"]

    return rule_and_notes


def test_a_prepared_folder_is_scored_under_the_name_of_its_own_pedal_rule(rule_and_notes):
    launch("prepare", "--data=song.mid", "--output=cut", "--pedal=restrike")
    launch("prepare", "--data=cut", "--output=again")
    launch("prepare", "--data=song.mid", "--output=plain")
    assert rule_and_notes("song.mid") == rule_and_notes("plain") == rule_and_notes("plain", "--pedal=ignore")
    assert rule_and_notes("plain") == ("hold", 3)
    assert rule_and_notes("cut") == rule_and_notes("again") == ("restrike", 4)
    assert rule_and_notes("plain", "--pedal=restrike") == ("restrike", 4)


def test_the_rule_of_an_edited_or_bare_table_is_not_known(rule_and_notes, folder, capsys):
    launch("prepare", "--data=song.mid", "--output=tables")
    table = folder / "tables/train.csv"
    table.write_text(table.read_text().replace(",64,", ",65,"))
    assert rule_and_notes("tables") == (None, 3)
    (folder / "tables/parts.json").unlink()
    launch("evaluate", "--checkpoint=model", "--data=tables", "--split=all")
    assert "| not known | not known |" in capsys.readouterr().out


def test_prepare_explains_a_track_table_with_more_notes_than_it_wrote(capsys):
    launch("prepare", "--data=song.mid", "--output=plain")
    assert "all 4 notes, as launch.sample reads them. Cleaning leaves 3" in capsys.readouterr().out
    launch("prepare", "--data=song.mid", "--output=cut", "--pedal=restrike")
    assert "Cleaning leaves" not in capsys.readouterr().out


@pytest.mark.parametrize("name", ["drone.mid", "drone.abc"])
def test_the_surprise_table_names_notes_as_sampling_does(name, folder):
    drone, tune = [(48, 0, 4 * Q)], [(pitch, Q * place, Q * place + Q) for place, pitch in enumerate([60, 62, 64, 65])]
    (folder / "drone.mid").write_bytes(midi_file(played(drone), played(tune), played(tune)))
    (folder / "drone.abc").write_text("X:1\nL:1/4\nK:C\nV:1\nC,4|\nV:2\nCDEF|\nV:3\nCDEF|\n")
    launch("evaluate", "--checkpoint=model", f"--data={name}", "--surprise_csv=notes.csv")
    rows = csv.DictReader((folder / "notes.csv").read_text().splitlines())
    listed = {(int(row["track"]), int(row["start"]), int(row["pitch"])) for row in rows}
    assert set(note_keys(read_piece(name))) ^ listed == {(0, 0, 48)}
