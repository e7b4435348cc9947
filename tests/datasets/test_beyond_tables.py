"""A prepared folder gives each task what its sources do."""

import dataclasses
import itertools
from pathlib import Path

import jax
import numpy as np
import pytest
from helpers import launch, random_piece
from midi_bytes import meta, midi_file, notes, off, on, pedal, tune

from data_pipeline.datasets.loading import load_dataset
from data_pipeline.datasets.pooling import fingerprint
from data_pipeline.encoding.tasks import OutlineEncoding
from data_pipeline.files import write_atomically
from data_pipeline.formats import write_midi

WALTZ = meta(0, 0x58, bytes([3, 2, 24, 8])) + meta(0, 3, b"Alto") + tune(60, 62, 64, 65, length=2400)
PEDALLED = pedal(0, 127) + (on(0, 60) + off(1200, 60)) * 2 + tune(64, 67) + pedal(2400, 0)
# Only its being a score keeps the long notes from being taken for downbeats.
SYNCOPATED = b"X:1\nM:3/4\nL:1/4\nK:C\n^F^C2|^G^D2|^A^F2|^C^G2|\n"


@pytest.fixture(autouse=True)
def a_prepared_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    files = {"a.mid": midi_file(WALTZ), "b.mid": midi_file(PEDALLED), "c.abc": SYNCOPATED}
    for name, content in files.items():
        write_atomically(f"music/train/{name}", content)
    launch("prepare", "--data=music", "--output=prepared")


def batches(pieces):
    stream = OutlineEncoding(hint_share=0.9).stream(pieces, 2, 16, seed=0, augment=True)
    return jax.tree.leaves(list(itertools.islice(stream.batches(0, 2), 12)))


@pytest.mark.parametrize("source", ["music", "chorales:3"])
def test_the_parts_task_trains_on_the_same_batches(source):
    launch("prepare", f"--data={source}", "--output=prepared")
    said = []
    before, after = (load_dataset(data, "parts", notify=said.append).select("all") for data in (source, "prepared"))
    assert [piece.style for piece in after] == ["" if source == "music" else "chorale"] * 3
    for expected, found in zip(batches(before), batches(after), strict=True):
        np.testing.assert_array_equal(found, expected)
    assert "metre" not in "".join(said)


def test_each_task_gets_its_own_pedal_rule():
    for task in ("notes", "roll"):
        before, after = (load_dataset(data, task).select("all") for data in ("music", "prepared"))
        assert fingerprint(after) == fingerprint(before)
    held, restruck = (load_dataset("prepared", task).select("all")[1] for task in ("notes", "parts"))
    assert [notes(piece, ["pitch"]).count((60,)) for piece in (held, restruck)] == [1, 2]


def test_a_table_named_alone_has_its_metre():
    assert load_dataset("prepared/train.csv", "parts").select("all")[0].arrangement.time_signatures == ((0, 3, 4),)


@pytest.mark.parametrize("fault", ["missing", "damaged", "edited"])
def test_the_parts_task_is_told_of_a_table_without_its_metre(fault):
    if fault == "missing":
        Path("prepared/parts.json").unlink()
    elif fault == "damaged":
        Path("prepared/parts.json").write_text('{"format_version": 1, "pieces": {"0": 3}}')
    else:
        Path("prepared/train.csv").write_text("0,0,61,0,2400\n")
    for task in ("notes", "parts"):
        said = []
        assert not load_dataset("prepared", task, notify=said.append).select("all")[0].arrangement.time_signatures
        assert ("holds no metre" in "".join(said)) == (task == "parts")


def test_a_piece_with_too_many_parts_costs_only_itself():
    write_midi(dataclasses.replace(random_piece(0, notes=200), track=np.arange(200) % 40), "music/train/d.mid")
    launch("prepare", "--data=music", "--output=prepared")
    assert [len(load_dataset("prepared", task).select("all")) for task in ("notes", "parts")] == [4, 3]
