import json
import os
import re
import shutil
from concurrent.futures import ThreadPoolExecutor
from unittest import mock

import numpy as np
import pytest
from helpers import random_piece, snapshot

from data_pipeline.datasets.loading import load_dataset
from data_pipeline.errors import WalderError
from data_pipeline.formats import read_piece, write_midi
from data_pipeline.music.pieces import Piece
from data_pipeline.outputs import OWN_FOLDER, Outputs
from data_pipeline.render.sample_folder import SampleFolder

Q = 2400
SOURCE = Piece.from_notes([60, 62], [0, Q], [Q, 2 * Q], name="tune.mid")
INDEX = ["index.html", "samples.json"]


@pytest.fixture(autouse=True)
def plain_tone(monkeypatch):
    monkeypatch.setenv("WALDER_SOUNDFONT", "none")


def sample(pitch):
    return SOURCE.with_pitches([60, pitch]), SOURCE, np.array([True, False]), -1.0


def run(folder, *pitches, **options):
    """Saves a take for each pitch, and fails at a None."""
    with SampleFolder(folder, notify=lambda message: None, **options) as samples:
        for pitch in pitches:
            if pitch is None:
                raise KeyboardInterrupt
            samples.add(sample(pitch))
    return samples.seed


def takes(folder):
    """The new pitch of each take by its number, once the manifest and the page are seen to agree."""
    files = [entry["file"] for entry in json.loads((folder / "samples.json").read_bytes())["samples"]]
    assert re.findall(r'href="([^"]*\.mid)"', (folder / "index.html").read_text("utf-8")) == files
    return {int(file[-7:-4]): read_piece(folder / file).pitch[1] for file in files}


def names(folder):
    return sorted(set(os.listdir(folder)) - {OWN_FOLDER})


def test_a_second_run_goes_on_numbering_with_a_new_seed(tmp_path):
    assert [run(tmp_path, 64, formats=["wav"]), run(tmp_path, 65, 66), run(tmp_path, 67, seed=0)] == [0, 1, 0]
    assert takes(tmp_path) == {0: 64, 1: 65, 2: 66, 3: 67}
    assert [entry["seed"] for entry in json.loads((tmp_path / "samples.json").read_bytes())["samples"]] == [0, 1, 1, 0]
    assert [path.name for path in tmp_path.glob("*.wav")] == ["tune-000.wav"]
    assert (tmp_path / "index.html").read_text("utf-8").count("<h3>Original") == 1


def test_what_a_user_deleted_leaves_the_page_and_does_not_come_back(tmp_path):
    run(tmp_path, 64, 65, formats=["wav"])
    (tmp_path / "tune-000.wav").unlink()
    (tmp_path / "tune-001.mid").unlink()
    assert run(tmp_path, 66) == 1
    assert takes(tmp_path) == {0: 64, 2: 66}
    assert ".wav" not in (tmp_path / "index.html").read_text("utf-8")
    (tmp_path / "index.html").unlink()
    run(tmp_path, 67)
    assert takes(tmp_path) == {0: 64, 2: 66, 3: 67}


def test_a_take_is_on_the_page_as_soon_as_it_comes(tmp_path):
    with SampleFolder(tmp_path / "new") as samples:
        assert names(tmp_path) == []
        samples.add(sample(64))
        assert takes(tmp_path / "new") == {0: 64}


def test_an_interruption_keeps_every_finished_take_of_a_burst(tmp_path):
    with pytest.raises(KeyboardInterrupt):
        run(tmp_path, *range(61, 91), None)
    assert takes(tmp_path) == dict(enumerate(range(61, 91)))


def test_a_take_that_is_interrupted_while_it_is_rendered_keeps_its_midi_file(tmp_path, monkeypatch):
    monkeypatch.setattr("data_pipeline.render.take_files.write_piano_roll", mock.Mock(side_effect=KeyboardInterrupt))
    with pytest.raises(KeyboardInterrupt):
        run(tmp_path, 64, formats=["wav", "png"])
    assert names(tmp_path) == [*INDEX, "tune-000.mid"]


@pytest.mark.parametrize("name", INDEX)
@pytest.mark.parametrize("was_ours", [False, True])
def test_a_users_page_or_list_is_refused_before_the_work(tmp_path, name, was_ours):
    if was_ours:
        run(tmp_path, 64)
    with (tmp_path / name).open("a") as file:
        file.write("\n")
    before = snapshot(tmp_path)
    with pytest.raises(WalderError, match=f"{name} would be replaced"):
        SampleFolder(tmp_path)
    assert snapshot(tmp_path) == before
    run(tmp_path, 65, overwrite=True)
    assert takes(tmp_path) == {0: 65}


def test_samples_and_other_results_do_not_replace_each_other(tmp_path):
    run(tmp_path / "samples", 64)
    with pytest.raises(WalderError, match="would be replaced"):
        Outputs().write(tmp_path / "samples" / "index.html", b"a report")
    Outputs().write(tmp_path / "report" / "index.html", b"a report")
    with pytest.raises(WalderError, match="would be replaced"):
        SampleFolder(tmp_path / "report")


def test_numbering_steps_round_a_users_files(tmp_path):
    for name in ("tune-000.mid", "tune-001.musicxml", "tune-2024.mid"):
        (tmp_path / name).write_bytes(b"mine")
    run(tmp_path, 64)
    assert takes(tmp_path) == {2: 64}
    assert (tmp_path / "tune-000.mid").read_bytes() == b"mine"


def test_overwriting_removes_our_files_and_only_those(tmp_path):
    run(tmp_path, 64, 65, 66, 67, 68, formats=["wav"])
    for name in ("notes.txt", "tune-001.wav", "tune-004.mid"):
        (tmp_path / name).write_bytes(b"mine")
    assert run(tmp_path, 70, 71, overwrite=True) == 0
    # The user's recording is not that of a new take, so its number is left out.
    assert takes(tmp_path) == {0: 70, 2: 71}
    theirs = {path.name for path in tmp_path.glob("*.*") if path.is_file() and path.read_bytes() == b"mine"}
    assert theirs == {"notes.txt", "tune-001.wav", "tune-004.mid"}
    assert set(names(tmp_path)) == {*INDEX, *theirs, "tune-000.mid", "tune-002.mid"}


def test_overwriting_spares_an_input(tmp_path):
    run(tmp_path, 64, 65)
    run(tmp_path, 70, overwrite=True, inputs=[tmp_path / "tune-000.mid"])
    assert takes(tmp_path) == {0: 64, 1: 70}


def test_a_run_that_fails_overwrites_no_take_and_keeps_its_own(tmp_path):
    run(tmp_path, 64)
    with pytest.raises(KeyboardInterrupt):
        run(tmp_path, 70, None, overwrite=True)
    assert takes(tmp_path) == {0: 64, 1: 70}


def test_runs_at_the_same_time_keep_each_others_takes(tmp_path):
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(lambda first: run(tmp_path, first, first + 1), [64, 66, 68]))
    assert sorted(takes(tmp_path).values()) == list(range(64, 70))
    with SampleFolder(tmp_path, overwrite=True) as replacing:
        replacing.add(sample(80))
        run(tmp_path, 81)
    assert list(takes(tmp_path).values()) == [81, 80]


def test_a_wrong_soundfont_is_refused_before_the_work(tmp_path, monkeypatch):
    monkeypatch.setenv("WALDER_SOUNDFONT", str(tmp_path / "missing.sf2"))
    with pytest.raises(WalderError, match="WALDER_SOUNDFONT"):
        SampleFolder(tmp_path, ["wav"])


def test_a_folder_that_lost_its_record_is_still_known(tmp_path):
    run(tmp_path, 64, 65)
    shutil.rmtree(tmp_path / OWN_FOLDER)
    (edited := tmp_path / "tune-001.mid").write_bytes(edited.read_bytes())
    os.utime(edited, (0, edited.stat().st_mtime + 60))
    run(tmp_path, 66)
    assert takes(tmp_path) == {0: 64, 1: 65, 2: 66}
    run(tmp_path, 70, overwrite=True)
    assert names(tmp_path) == [*INDEX, "tune-000.mid", "tune-001.mid"]


def read(source):
    return [file.path for file in load_dataset(source).files]


@pytest.mark.parametrize("output", [".", "out"])
@pytest.mark.parametrize("music", ["a.mid", "a.csv"])
def test_samples_are_not_read_as_their_folders_music(tmp_path, output, music):
    if music == "a.mid":
        write_midi(random_piece(0), tmp_path / music)
    else:
        (tmp_path / music).write_text("0,0,60,0,2400\n")
    run(tmp_path / output, 64, 65)
    write_midi(random_piece(1), tmp_path / output / "tune-001.mid")
    assert read(tmp_path) == read(f"{tmp_path}/**/*") == [music]
    assert read(tmp_path / output / "tune-000.mid") == ["tune-000.mid"]


def test_a_folder_of_samples_alone_gives_each_once(tmp_path):
    run(tmp_path / "out", 64, 65, formats=["musicxml"])
    Outputs().write(tmp_path / "out" / "surprise.csv", b"0,0,60,0,2400\n")
    assert read(tmp_path / "out") == ["tune-000.mid", "tune-001.mid"]
    assert read(tmp_path) == ["out/tune-000.mid", "out/tune-001.mid"]


def test_a_takes_other_files_are_neither_read_nor_given_advice(tmp_path):
    run(tmp_path, 64, formats=["musicxml", "abc"])
    said = []
    dataset = load_dataset(tmp_path, notify=said.append)
    assert [piece.name for piece in dataset.select("all")] == ["tune-000.mid"]
    assert ".json" not in "".join(said)
