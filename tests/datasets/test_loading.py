import collections
import functools
import json
import os

import pytest
from midi_bytes import at, meta, midi_file, notes, tune

from data_pipeline.datasets.loading import input_files, load_dataset, load_datasets, split_sources
from data_pipeline.datasets.pooling import fingerprint
from data_pipeline.errors import DataError
from data_pipeline.files import write_atomically
from data_pipeline.formats.options import ReadOptions
from data_pipeline.music.pieces import Piece
from data_pipeline.music.splits import hashed_split
from data_pipeline.results.published import PEDALLED
from launch import prepare
from launch.common import cli

TUNE = midi_file(tune(60, 62, length=2400))


def fill(folder, files):
    for name, data in files.items():
        write_atomically(folder / name, data)
    return folder


def names(dataset):
    return {split: [piece.name for piece in pieces] for split, pieces in dataset.splits.items() if pieces}


def run_prepare(source, output):
    cli.run(prepare.FLAGS, prepare.main, prepare.__doc__, [f"--data={source}", f"--output={output}"])


def test_a_folder_is_searched_and_one_bad_file_does_not_stop_it(tmp_path):
    good = ["A.MID", "b.midi", "deep/er/é [1], x.kar", "test.rmi"]
    fill(tmp_path, dict.fromkeys(good, TUNE) | {"._A.MID": b"\0", "bad.mid": b"<html>", "metadata.csv": b"a,b"})
    (tmp_path / "deep" / "loop").symlink_to(tmp_path)
    os.mkfifo(tmp_path / "pipe.mid")
    said = []
    dataset = load_dataset(tmp_path, notify=said.append)
    assert list(names(dataset).values()) == [good]
    assert [file.path for file in dataset.files if file.status == "skipped"] == ["bad.mid", "pipe.mid"]
    assert "1 .csv" in said[0]
    assert "bad.mid: not a MIDI file" in said[-1]
    assert len(input_files(tmp_path)) == 6


def test_subfolders_give_the_splits(tmp_path):
    fill(tmp_path, dict.fromkeys(["Train/x/a.mid", "valid/b.mid", "test/c.mid"], TUNE))
    assert names(load_dataset(tmp_path)) == {
        "train": ["Train/x/a.mid"],
        "valid": ["valid/b.mid"],
        "test": ["test/c.mid"],
    }
    fill(tmp_path, {"stray.mid": TUNE})
    assert [file.path for file in load_dataset(tmp_path).files if file.warnings] == ["stray.mid"]


def test_hashed_splits_follow_the_music_alone():
    splits = [hashed_split(Piece.from_notes([60, 64], [0, 5], [n, 9])) for n in range(1, 1001)]
    assert splits == [hashed_split(Piece.from_notes([64, 60], [5, 0], [9, n], [3, 1], "b")) for n in range(1, 1001)]
    assert collections.Counter(splits) == pytest.approx({"train": 800, "valid": 100, "test": 100}, abs=30)
    # If a piece changed its split, a user's trained model could be tested on what it has learnt.
    held_out = {n: split for n, split in enumerate(splits[:40], 1) if split != "train"}
    assert held_out == {1: "valid", 3: "valid", 15: "valid", 20: "valid", 22: "valid", 27: "valid", 29: "test"}


def test_a_single_file_is_whole_in_both_tasks(tmp_path):
    path = fill(tmp_path, {"a.mid": TUNE}) / "a.mid"
    assert [piece.name for piece in load_dataset(path).select("test")] == ["a.mid"]
    assert load_dataset(path, "roll").select("valid")[0].frames() == [[60], [60], [62], [62]]


def test_commas_part_entries_unless_the_path_exists(tmp_path, monkeypatch):
    monkeypatch.chdir(fill(tmp_path, {"Bach, J.S./a.mid": TUNE, "b.mid": TUNE}))
    assert split_sources("jsb, Bach, J.S.,b.mid,") == ["jsb", "Bach, J.S.", "b.mid"]
    assert [dataset.name for dataset in load_datasets("Bach, J.S.,./b.mid")] == ["Bach, J.S.", "./b.mid"]


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("notingham", "Did you mean nottingham"),
        ("JSB", "Did you mean jsb"),
        ("muse", "Did you mean musedata"),
        ("rols.json", "Did you mean rolls.json"),
        ("rolls.json", "the roll task"),
        ("empty", "holds no music files"),
        ("empty/a.txt", "not supported"),
        ("drums.mid", "it has only 2 drum notes"),
        ("chorales:0", "whole number"),
        (",", "No data"),
    ],
)
def test_mistakes_name_the_remedy(source, message, tmp_path, monkeypatch):
    files = {"rolls.json": b"[[[60]]]", "empty/a.txt": b"", "drums.mid": midi_file(tune(35, 36, channel=9))}
    monkeypatch.chdir(fill(tmp_path, files))
    with pytest.raises(DataError, match=message):
        load_datasets(source)


def test_the_first_chorales():
    pieces = load_dataset("chorales:2").select("all")
    assert sorted(piece.name for piece in pieces) == ["bwv1.6.mxl", "bwv10.7.mxl"]
    assert all("Soprano" in [part.name for part in piece.arrangement.parts] for piece in pieces)


@pytest.mark.parametrize("count", [2, 40])
def test_a_prepared_folder_loads_like_its_source(count, tmp_path):
    source = fill(tmp_path / "in", {f"{n}.mid": midi_file(tune(n, 60), tune(70, 71, 72)) for n in range(count)})
    run_prepare(source, tmp_path / "out")
    before, after = load_dataset(source), load_dataset(tmp_path / "out")
    for split, pieces in before.splits.items():
        assert list(map(notes, after.splits[split])) == list(map(notes, pieces))
    assert {file.status for file in after.files} == {"ok"}
    for file in json.loads((tmp_path / "out/report.json").read_text("utf-8"))["files"]:
        row = f"\n{file['piece']},0,{file['path'].removesuffix('.mid')},0,100\n"
        assert row in (tmp_path / "out" / f"{file['split']}.csv").read_text("utf-8")


def test_the_report_accounts_for_every_file(tmp_path):
    drums = tune(35, channel=9)
    band = midi_file(meta(0, 3, b"Solo") + at(0, 0xC0, 73) + tune(60, 62) + drums)
    run_prepare(fill(tmp_path, {"train/a.mid": band, "b.mid": b"", "c.mid": midi_file(drums)}), tmp_path)
    report = json.loads((tmp_path / "report.json").read_text("utf-8"))
    empty, only_drums, good = report["files"]
    assert empty == {"path": "b.mid", "status": "skipped", "reason": "not a MIDI file: it is empty"}
    assert (only_drums["status"], only_drums["note_ons"], only_drums["notes"]) == ("skipped", 1, 0)
    counts = {"note_ons": 3, "notes": 2, "dropped": {"percussion": 1}, "warnings": []}
    assert good == {"path": "train/a.mid", "status": "ok", "split": "train", "piece": 0, **counts}
    assert report["pieces"][0]["tracks"][0].items() >= {"track": 0, "name": "Solo", "instrument": "flute"}.items()


def test_the_report_is_written_when_nothing_is_usable(tmp_path):
    with pytest.raises(SystemExit):
        run_prepare(fill(tmp_path / "in", {"a.mid": b""}), tmp_path / "out")
    assert sorted(os.listdir(tmp_path / "out")) == [".walder-jax", "report.json"]


def test_prepare_never_replaces_its_input(tmp_path):
    table = fill(tmp_path, {"train.csv": b"0;0;60;0;5"}) / "train.csv"
    with pytest.raises(SystemExit):
        run_prepare(table, tmp_path)
    assert table.read_bytes() == b"0;0;60;0;5"


# Pieces, notes, roll frames and roll notes by split, from an independent reading of the same files.
BENCHMARK_COUNTS = {
    "jsb": [(229, 33916, 13807, 53824), (76, 10721, 4602, 17811), (77, 11804, 4725, 18367)],
    "nottingham": [(694, 208022, 176561, 699403), (173, 53612, 45513, 180192), (170, 52084, 44463, 177421)],
    "piano_midi": [(87, 205264, 75911, 231089), (12, 26462, 8540, 27623), (25, 43218, 19036, 56067)],
    "musedata": [(524, 1045258, 245202, 856543), (135, 291983, 82755, 287893), (124, 258651, 64339, 211857)],
}


@pytest.mark.parametrize("name", BENCHMARK_COUNTS)
def test_benchmark_counts(name, data_dir):
    if not all(path.exists() for path in input_files(name, data_dir)):
        pytest.skip(f"needs all of {name}, and tests never download")
    read = functools.partial(load_dataset, name, data_dir=data_dir)
    cut = read(options=ReadOptions("restrike"))
    by_notes, by_roll = cut.splits.values(), read("roll").splits.values()
    assert (fingerprint(read(splits=["test"]).splits["test"]) != fingerprint(cut.splits["test"])) == (name == PEDALLED)
    for pieces, rolls, (count, note_count, *in_rolls) in zip(by_notes, by_roll, BENCHMARK_COUNTS[name], strict=True):
        assert len(pieces) == len(rolls) == count
        assert sum(map(len, pieces)) == pytest.approx(note_count, abs=1)
        assert [sum(map(len, rolls)), sum(len(roll.pitch) for roll in rolls)] == in_rolls
        assert rolls[0].ticks_per_frame == (2400 if name == "jsb" else 1200)
