"""`launch.prepare` into a folder that holds something already."""

import shutil
from pathlib import Path

import pytest
from helpers import launch, snapshot, write_corpus
from midi_bytes import midi_file, tune
from release import stored

from data_pipeline import limits
from data_pipeline.datasets.loading import load_dataset


@pytest.fixture(autouse=True)
def a_users_music(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_corpus(Path("music"))


def prepare(*flags):
    launch("prepare", "--data=music", "--output=prepared", *flags)


def refusal(capsys, *flags):
    """Returns the error, once the run is seen to have changed nothing."""
    before = snapshot(Path())
    with pytest.raises(SystemExit):
        prepare(*flags)
    assert snapshot(Path()) == before
    return capsys.readouterr().err


@pytest.mark.parametrize("name", ["train.csv", "report.json", "parts.json"])
def test_a_users_file_is_replaced_only_on_request(name, capsys):
    Path("prepared").mkdir()
    Path("prepared", name).write_text("mine")
    assert refusal(capsys).startswith(f"Error: {Path('prepared', name)} would be replaced")
    prepare("--overwrite")
    prepare("--data=music/test/test-0.mid")
    assert len(load_dataset("prepared").select("all")) == 1
    with Path("prepared", name).open("a") as file:
        file.write("\n")
    assert "give --overwrite" in refusal(capsys)


def test_a_failed_run_replaces_nothing(capsys, monkeypatch):
    prepare()
    Path("broken.mid").write_bytes(b"")
    assert "Cannot use broken.mid" in refusal(capsys, "--data=music,broken.mid", "--overwrite")
    monkeypatch.setattr(limits, "FILE_BYTES", limits.FILE_BYTES._replace(most=1000))
    assert "too large" in refusal(capsys, "--data=music,music")


@pytest.mark.parametrize("release", ["8a230ca", "70d541d", "e501cce"])
def test_a_released_folder_is_ours_until_a_table_is_edited(release, tmp_path, capsys):
    stored.unpack(Path(stored.__file__).with_name(f"{release}.tar.xz"), tmp_path, ["prepared"])
    shutil.copytree("prepared", "unedited")
    prepare("--output=unedited")
    rows = Path("prepared/test.csv").read_text().splitlines(keepends=True)
    Path("prepared/test.csv").write_text("".join(rows[:-1]))
    assert "test.csv would be replaced" in refusal(capsys)


def test_the_tracks_printed_are_those_of_a_sample(capsys):
    Path("band.mid").write_bytes(midi_file(tune(40), tune(60, 62, channel=1)))
    launch("prepare", "--data=band.mid")
    assert "E2" in capsys.readouterr().out
