import collections
import csv
import re
import shutil
import subprocess
from importlib import resources
from pathlib import PureWindowsPath

import pytest
from midi_bytes import notes

from data_pipeline.datasets import open_scores
from data_pipeline.datasets.loading import input_files, load_dataset, load_datasets
from data_pipeline.datasets.open_scores import COLLECTIONS, _how_to_fetch, collection_files
from data_pipeline.datasets.trained_on import listed_as_trained
from data_pipeline.errors import DataError
from data_pipeline.files import write_atomically
from data_pipeline.formats import midi_bytes, read_piece
from data_pipeline.formats.options import ReadOptions
from data_pipeline.music.pieces import Piece

TABLES = ("shared_music.tsv", "placed_pieces.tsv")


def hymn(number, terms="public domain."):
    return f"X:1\nC: copyright: {terms}\n%%score (1 2)\nK:C\nV:1\nCD{number + 1}E\nV:2\nCG,\n".encode()


HYMNS = {f"hymn {number}/{number}.abc": hymn(number) for number in range(30)}


def fill(folder, files):
    for name, data in files.items():
        write_atomically(folder / name, data)


def listed(table=TABLES[0]):
    text = resources.files("data_pipeline").joinpath(table).read_text("utf-8")
    return list(csv.DictReader(text.splitlines(), delimiter="\t", quoting=csv.QUOTE_NONE))


def music(dataset):
    return {split: [(piece.name, notes(piece)) for piece in pieces] for split, pieces in dataset.splits.items()}


@pytest.mark.skipif(not shutil.which("git"), reason="needs git")
@pytest.mark.parametrize("data", ["my data", "Ann's R&B (new); é", "50% $(off) `now`!"])
def test_the_commands_in_the_message_fetch_the_same_dataset_as_a_copy(data, tmp_path, monkeypatch):
    def git(*arguments):
        command = ["git", "-C", tmp_path / "origin", "-c", "user.name=a", "-c", "user.email=a@localhost", *arguments]
        return subprocess.check_output(command, text=True).strip()

    others = {"Complete/new/a.abc": hymn(1, "words 1990, music public domain"), "Choir/b.abc": hymn(2)}
    complete = {f"Complete/{name}": data.replace(b"\n", b"\r\n") for name, data in HYMNS.items()}
    fill(tmp_path / "origin", complete | others | {"Complete/hymn 1/1.mid": b"MThd"})
    git("init", "-q")
    git("add", ".")
    git("commit", "-qm", "Pinned")
    pinned = COLLECTIONS["hymns"]._replace(repository=(tmp_path / "origin").as_uri(), commit=git("rev-parse", "HEAD"))
    git("rm", "-qr", "Complete/hymn 2")
    git("commit", "-qm", "Later")
    monkeypatch.setitem(COLLECTIONS, "hymns", pinned)
    with pytest.raises(DataError) as error:
        load_datasets("hymns", data_dir=tmp_path / data)
    advice, *commands = str(error.value).splitlines()
    place = tmp_path / data / "scores/hymns" if advice.endswith("run these in it:") else tmp_path / "anywhere"
    place.mkdir(parents=True)
    for command in commands:
        subprocess.run(command, shell=True, cwd=place, check=True, capture_output=True)
    fill(tmp_path / "copy/scores/hymns", HYMNS)
    fetched, copy = (load_dataset("hymns", data_dir=tmp_path / folder) for folder in (data, "copy"))
    assert music(fetched) == music(copy)
    assert all(copy.splits.values())
    assert len(input_files("hymns", tmp_path / data)) == len(HYMNS)


def test_a_windows_folder_is_quoted_as_its_shells_expect():
    advice = _how_to_fetch(COLLECTIONS["hymns"], PureWindowsPath(r"C:\Users\Ann Lee\hymns"))
    assert advice.splitlines()[1] == '  git init --quiet "C:/Users/Ann Lee/hymns"'
    assert not set(advice) & set("'\\")


def test_splits_follow_the_table_and_not_the_options(tmp_path):
    guarded = [row["file"] for row in listed() if row["dataset"] == "hymns" and row["split"] == "test"]
    fill(tmp_path / "scores/hymns", HYMNS | {name: hymn(40 + number) for number, name in enumerate(guarded)})
    said = []
    by_staff = load_dataset("hymns", data_dir=tmp_path, notify=said.append)
    by_voice = load_dataset("hymns", data_dir=tmp_path, splits=["test"], options=ReadOptions(by_voice=True))
    assert [file.path for file in by_voice.files] == [piece.name for piece in by_staff.splits["test"]]
    assert {file.path for file in by_voice.files} > set(guarded)
    assert "282 at its pinned commit" in said[0]


@pytest.mark.parametrize("name", COLLECTIONS)
def test_a_folder_of_that_name_wins_and_is_mentioned(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    fill(tmp_path / name, {"mine.abc": hymn(1, "mine")})
    said = []
    assert [file.path for file in load_datasets(name, notify=said.append)[0].files] == ["mine.abc"]
    assert "in place of the dataset" in said[0]


def test_the_table_keeps_groups_together_and_held_out_chorales_from_training():
    splits = collections.defaultdict(set)
    for row in listed():
        splits[row["dataset"], row["group"]].add(row["split"])
        assert row["split"] != "train" or row["jsb16"] in ("-", "train")
    assert {len(found) for found in splits.values()} == {1}


@pytest.mark.parametrize("name", sorted(COLLECTIONS.keys() - {"groove"}))
def test_the_real_collections_are_whole_and_have_every_listed_file(name, data_dir):
    if not (data_dir / "scores" / name).is_dir():
        pytest.skip(f"needs {name}, and tests never download")
    names = {file.path.name for file in open_scores.scores_by_own_split(name, data_dir)}
    assert len(names) == COLLECTIONS[name].size
    rows = [row for table in TABLES for row in listed(table) if row["dataset"] == name]
    assert names >= {row["file"] for row in rows}
    files = collection_files(name, data_dir)
    assert {file.path.name for file in files} == names - {row["file"] for row in rows if row["split"] == "none"}
    assert {file.split for file in files} == {"train", "valid", "test"}


def test_a_placed_group_has_one_split_and_none_if_it_follows_several():
    splits = collections.defaultdict(set)
    for row in listed(TABLES[1]):
        splits[row["dataset"], row["group"]].add(row["split"])
        followed = set(re.findall("train|valid|test", row["why"]))
        assert not followed or row["split"] == (followed.pop() if len(followed) == 1 else "none")
    assert {len(found) for found in splits.values()} == {1}


def test_a_band_has_its_style_and_no_fragment(tmp_path):
    song = midi_bytes(read_piece("ode_to_joy"))
    fill(tmp_path / "scores/freedoom/musics", dict.fromkeys(["d_intro.mid", "d_e1m1.mid"], song))
    pieces = load_dataset("freedoom", "parts", data_dir=tmp_path).select("all")
    assert [(piece.name, piece.style) for piece in pieces] == [("d_e1m1.mid", "band")]


def kern(instruments, code="piano", more="!!!YEM: License CC-BY-4.0"):
    return f"{more}\r\n!!!AIN: {instruments}\r\n**kern\r\n*I{code}\r\n4c\r\n4d\r\n*-\r\n".encode()


def test_polish_is_its_licensed_keyboard_music_and_a_singer_makes_a_song(tmp_path):
    files = {"solo": kern("2 forte"), "song": kern("1 empty 1 piano 1 vox", "vox"), "choir": kern("4 vox")}
    files |= {"duo": kern("1 piano 1 violn"), "unlicensed": kern("1 piano", more="!!!COM: Anonim")}
    files["recent"] = kern("1 piano", more="!!!COM: Kazuro, S.\n!!!YEM: Licence CC BY 4.0")
    fill(tmp_path / "scores/polish", {f"{name}.krn": data for name, data in files.items()})
    pieces = load_dataset("polish", "parts", data_dir=tmp_path).select("all")
    assert {piece.name: piece.style for piece in pieces} == {"solo.krn": "piano", "song.krn": "song"}


def test_only_the_listed_pieces_of_a_benchmark_count_as_trained_on():
    row = next(row for row in listed("trained_on.tsv") if row["dataset"] == "musedata")
    pieces = tuple(Piece.from_notes(60, 0, 1, name=name) for name in (row["file"], "test/other.mid"))
    learnt = row["trained_in"].split(", ")
    assert listed_as_trained("musedata", pieces, learnt) == {pieces[0]}
    assert listed_as_trained("mine", pieces, learnt) == listed_as_trained("musedata", pieces, ["nottingham"]) == set()
