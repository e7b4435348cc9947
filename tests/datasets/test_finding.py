import os

import pytest
from helpers import launch
from midi_bytes import midi_file, tune

from data_pipeline.datasets.loading import load_dataset, load_datasets, split_sources
from data_pipeline.errors import DataError
from data_pipeline.files import write_atomically

CONTENT = {
    ".mid": midi_file(tune(60, 62)),
    ".abc": b"X:1\nK:C\nCDEF|\n",
    ".csv": b"0,0,60,0,2400\n",
    ".json": b"[[[60], [62]]]",
}


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def create(*names):
    """Music of each name's type, except in the files called about."""
    for name in names:
        write_atomically(name, b"title,year" if "about" in name else CONTENT.get(os.path.splitext(name)[1], b""))


def read(source, said=None):
    return [file.path for file in load_dataset(source, "roll", notify=said).files]


@pytest.mark.parametrize(
    ("pattern", "expected"),
    [
        ("songs/*.mid", ["a.mid", "b.mid"]),
        ("songs/[b-z].m?d", ["b.mid"]),
        ("songs/**/*.mid", ["Live [1997]/d.mid", "a.mid", "b.mid", "test/c.mid"]),
        ("songs/**", ["Live [1997]/d.mid", "a.mid", "b.mid", "e.abc", "test/c.mid"]),
        ("songs/t*", ["test/c.mid"]),
        ("songs/Live [1997]/*.mid", ["d.mid"]),
        ("*/Live [1997]/*", ["songs/Live [1997]/d.mid"]),
        ("**/*.csv", ["songs/f.csv"]),
    ],
)
def test_wildcards(pattern, expected):
    names = ["a.mid", "b.mid", "._a.mid", "e.abc", "f.csv", "test/c.mid", "Live [1997]/d.mid", "__MACOSX/g.mid"]
    create(*(f"songs/{name}" for name in names))
    if "**" in pattern:
        os.symlink("..", "songs/test/loop")
    assert read(pattern) == expected


def test_folders_that_a_wildcard_matches_give_the_splits(tmp_path):
    create("test/train/a.mid", "test/valid/b.mid")
    assert [file.split for file in load_dataset(f"{tmp_path}/test/*/*.mid").files] == ["train", "valid"]


def test_a_path_wins_over_a_wildcard_and_a_wildcard_keeps_its_commas():
    create("take [1].mid", "take 1.mid", "Bach, J.S./a.mid")
    assert read("take [1].mid") == ["take [1].mid"]
    assert split_sources("*.mid,Bach, J.S./*.mid,jsb") == ["*.mid", "Bach, J.S./*.mid", "jsb"]


@pytest.mark.parametrize("pattern", ["*.xml", "nowhere/**/*.mid", "a.mid/*", "[a"])
def test_no_match_is_an_error(pattern):
    create("a.mid")
    with pytest.raises(DataError, match="No file or folder matches"):
        load_datasets(pattern)


def test_a_file_that_a_wildcard_matches_is_never_replaced():
    create("in/train.csv")
    with pytest.raises(SystemExit):
        launch("prepare", "--data=in/*.csv", "--output=in")
    assert os.listdir("in") == ["train.csv"]


@pytest.mark.parametrize(
    ("names", "expected", "news"),
    [
        (["a.mid", "b.abc", "c.csv"], ["a.mid", "b.abc"], "1 .csv"),
        (["a.csv", "b.abc"], ["a.csv"], "**/*.abc"),
        (["a.json", "b.abc", "c.npz"], ["a.json"], "1 .npz"),
        (["about.csv", "about.json", "b.abc"], ["b.abc"], "2 other file(s)"),
        (["a.mid", "b.zip"], ["a.mid"], "**/*.zip"),
        (["a.mid", "b.mscz"], ["a.mid"], "To use a .mscz file: Open it in MuseScore"),
    ],
)
def test_a_folder_gives_one_kind_of_file_and_says_what_it_left(names, expected, news):
    create(*names)
    said = []
    assert read(".", said.append) == expected
    assert news in said[0]


def test_a_folder_of_files_that_need_exporting_says_how():
    create("a.mscz", "b.MSCZ", "c.sib")
    with pytest.raises(DataError, match=r"(?s)a\.mscz, b\.MSCZ: .*MuseScore.*c\.sib: .*Sibelius"):
        load_dataset(".")


def test_an_empty_name_is_not_the_current_folder():
    create("a.mid")
    with pytest.raises(DataError, match="There is no"):
        load_dataset("")
