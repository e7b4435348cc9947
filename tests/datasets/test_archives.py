import contextlib
import io
import os
import subprocess
import zipfile
from pathlib import Path

import pytest
from helpers import launch
from midi_bytes import midi_file, mutations, notes, pedal, tune

from data_pipeline import limits
from data_pipeline.datasets.finding import archive_files
from data_pipeline.datasets.loading import input_files, load_dataset
from data_pipeline.datasets.read_ahead import reading_ahead
from data_pipeline.errors import DataError
from data_pipeline.files import write_atomically
from data_pipeline.formats.options import ReadOptions

TUNE = midi_file(tune(60, 62))


def packed(files, method=zipfile.ZIP_DEFLATED):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w", method) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return data.getvalue()


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def load(data, **keywords):
    write_atomically("songs.ZIP", data)
    return load_dataset("songs.ZIP", **keywords)


def summed_up(dataset):
    splits = {split: [(piece.name, notes(piece)) for piece in pieces] for split, pieces in dataset.splits.items()}
    return splits, dataset.files, dataset.whole


@pytest.mark.parametrize(
    "files",
    [
        {f"set/é {number}.mid": midi_file(tune(number, 60)) for number in range(30)},
        {"a/Train/x.mid": TUNE, "a/val/y.MID": TUNE, "a/test/bad.mid": b"", "stray.mid": TUNE, "notes.csv": b"a,b"},
        {"a.mid": TUNE, "__MACOSX/b.mid": b"", "._a.mid": b"", ".git/c.mid": TUNE},
        {"train.csv": b"0,0,60,0,5\n1,0,61,0,5", "test.csv": b"2,0,62,0,5"},
    ],
)
def test_an_archive_gives_the_dataset_of_its_unpacked_folder(files):
    dataset = load(packed(files))
    with zipfile.ZipFile("songs.ZIP") as archive:
        archive.extractall("unpacked")
    assert summed_up(dataset) == summed_up(load_dataset("unpacked"))
    assert [str(path) for path in input_files("songs.ZIP")] == ["songs.ZIP"]


def test_names_from_any_system_are_read_and_nothing_is_written():
    data = packed({"../up.mid": TUNE, "/root.mid": TUNE, "test\\old.mid": TUNE, "folder/": b"", "XX.mid": TUNE})
    files = load(data.replace(b"XX.mid", "é.mid".encode())).files
    assert [file.path for file in files] == ["root.mid", "test/old.mid", "up.mid", "é.mid"]
    assert files[1].split == "test"
    assert os.listdir() == ["songs.ZIP"]


def encrypted():
    data = bytearray(packed({"a.mid": TUNE}))
    data[data.index(b"PK\1\2") + 8] |= 1
    return bytes(data)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"<html>", "Cannot use songs.ZIP: it is not a zip archive"),
        (packed({"a.mid": TUNE})[:-9], "cut short"),
        (packed({"a.mid": TUNE}, zipfile.ZIP_STORED).replace(b"MTrk", b"MTrK"), "a.mid: it is damaged"),
        (encrypted(), "a.mid: it is encrypted"),
        (packed({"a.mid": TUNE}, zipfile.ZIP_BZIP2), "other than deflate"),
        (packed({"inner.zip": packed({"a.mid": TUNE})}), "archive within an archive"),
        (packed({"a.mscz": b"PK"}), "MuseScore"),
        (packed({}), "holds no music files"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_an_unusable_archive_is_explained(data, message):
    with pytest.raises(DataError, match=message):
        load(data)


@pytest.mark.parametrize(("limit", "most"), [("ARCHIVE_BYTES", 3 * len(TUNE)), ("ARCHIVE_MEMBERS", 4)])
def test_the_limits_hold(limit, most, monkeypatch):
    monkeypatch.setattr(limits, limit, getattr(limits, limit)._replace(most=most))
    files = {"a.mid": TUNE, "b.mid": TUNE, "c.mid": TUNE, "cover.txt": bytes(999)}
    assert len(load(packed(files)).files) == 3
    with pytest.raises(DataError, match="over the limit"):
        load(packed(files | {"d.mid": TUNE}))


def test_a_mutated_archive_loads_or_gives_a_data_error():
    loaded = 0
    for data in mutations(packed({"é/a.mid": TUNE, "b.csv": b"0,0,60,0,5"}), 300):
        with contextlib.suppress(DataError):
            loaded += len(load(data).select("all"))
    assert 0 < loaded < 300


def test_archives_in_a_folder_are_read_only_if_it_has_nothing_else():
    for name, data in {"test.zip": packed({"a.mid": TUNE}), "broken.zip": b"", "about.csv": b"title,year"}.items():
        write_atomically(f"in/{name}", data)
    found = [(file.path, file.status, file.split) for file in load_dataset("in").files]
    assert found == [("broken.zip", "skipped", None), ("test.zip/a.mid", "ok", "test")]
    write_atomically("in/about.csv", b"0,0,60,0,5")
    assert [file.path for file in load_dataset("in").files] == ["about.csv"]


def test_a_zipped_prepared_folder_may_have_empty_tables(tmp_path):
    launch("prepare", "--data=ode_to_joy", "--output=out")
    dataset = load(packed({path.as_posix(): path.read_bytes() for path in Path("out").rglob("*") if path.is_file()}))
    assert [file.status for file in dataset.files] == ["ok"] * 3


def test_the_second_process_reads_members_with_the_callers_options(tmp_path, monkeypatch):
    monkeypatch.setenv("WALDER_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(os, "cpu_count", lambda: 2)
    monkeypatch.setattr(subprocess.Popen, "terminate", lambda self: None)
    write_atomically("a.zip", packed({"a.mid": midi_file(pedal(0, 127) + tune(60, 62) + pedal(50, 0))}))
    options = ReadOptions(pedal="ignore", split_pedal="ignore")
    with reading_ahead(archive_files(tmp_path / "a.zip")[0], options):
        pass
    entries = set((tmp_path / "cache").rglob("*"))
    assert load_dataset("a.zip", options=options).select("all")[0].end.tolist() == [100, 200]
    assert set((tmp_path / "cache").rglob("*")) == entries
    assert load_dataset("a.zip").select("all")[0].end.tolist() != [100, 200]
