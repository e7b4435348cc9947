import json
from pathlib import Path

import numpy as np
import pytest
from helpers import Q, launch, random_piece

from data_pipeline import Piece, load_dataset, read_piece, write_midi
from data_pipeline.datasets.pooling import fingerprint
from data_pipeline.errors import DataError
from data_pipeline.formats.own_format import own_bytes
from data_pipeline.music.pieces import Hit, with_hits

TABLE = """style,beat_type,midi_filename,split
latin/brazilian-bossa,beat,a/1.mid,train
rock/prog,fill,b/1.mid,validation
jazz,beat,b/2.mid,test
"""


def drums(seed, keys=(36, 38, 42)):
    rng = np.random.default_rng(seed)
    hits = [Hit(step * Q // 2 + 5 * int(rng.integers(20)), keys[step % len(keys)], 40 + seed) for step in range(24)]
    return with_hits(Piece.from_notes([], [], [], []), hits)


def test_groove_has_its_published_splits_its_styles_and_general_midi_keys(tmp_path):
    folder = tmp_path / "scores/groove/groove"
    for name in ("a/1.mid", "b/1.mid", "b/2.mid"):
        write_midi(drums(0, (22, 26, 58, 55, 37)), folder / name)
    with pytest.raises(DataError, match=r"info\.csv.*fetch it again"):
        load_dataset("groove", "drums", data_dir=tmp_path)
    (folder / "info.csv").write_text(TABLE)
    dataset = load_dataset("groove", "drums", data_dir=tmp_path)
    assert [piece.style for (piece,) in dataset.splits.values()] == ["bossa", "rock fill", "jazz"]
    (piece,) = dataset.splits["test"]
    assert [hit.key for hit in piece.hits[:5]] == [42, 46, 43, 49, 37]
    (tmp_path / "take.walder").write_bytes(own_bytes(piece))
    assert read_piece(tmp_path / "take.walder").hits == piece.hits
    with pytest.raises(DataError, match="Drums need"):
        load_dataset("groove", data_dir=tmp_path)


@pytest.mark.parametrize(("keys", "read"), [((22, 55), [42, 49]), ((42, 55), [42, 55])])
def test_a_users_file_has_rolands_keys_only_if_its_hi_hat_says_so(tmp_path, keys, read):
    write_midi(drums(0, keys), tmp_path / "take.mid")
    (piece,) = load_dataset(tmp_path / "take.mid", "drums").select("all")
    assert [hit.key for hit in piece.hits[:2]] == read


def test_the_real_groove_has_the_published_test_split(data_dir):
    if not (data_dir / "scores/groove").is_dir():
        pytest.skip("needs groove, and tests never download")
    assert len(load_dataset("groove", "drums", data_dir=data_dir, splits=["test"]).splits["test"]) == 129


def test_a_folder_of_drums_is_split_by_its_hits_and_files_without_a_kit_are_skipped(tmp_path):
    for seed in range(40):
        write_midi(drums(seed), tmp_path / f"{seed}.mid")
    with pytest.raises(DataError, match="Drums need `task=drums`"):
        load_dataset(tmp_path)
    write_midi(random_piece(0), tmp_path / "tune.mid")
    write_midi(drums(0, (60, 61)), tmp_path / "bongos.mid")
    dataset = load_dataset(tmp_path, "drums")
    assert all(dataset.splits.values())
    assert [file.path for file in dataset.files if file.status == "skipped"] == ["bongos.mid", "tune.mid"]
    assert fingerprint([drums(0)], "drums") != fingerprint([drums(1)], "drums")


@pytest.mark.slow
def test_a_drummer_is_prepared_trained_resumed_and_scored_on_what_it_has_not_met(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for name, seed in {"train/a": 0, "train/b": 1, "valid/c": 2, "test/d": 3, "test/copy": 0}.items():
        write_midi(drums(seed), f"beats/{name}.mid")
    launch("prepare", "--task=drums", "--data=beats", "--output=prepared")
    assert [piece["hits"] for piece in json.loads(Path("prepared/report.json").read_text())["pieces"]] == [24] * 5
    small = "--task=drums", "--data=beats", "--workdir=run", "--hidden_size=8", "--batch_size=2", "--optimizer=adam"
    launch("train", *small, "--max_steps=1")
    launch("train", *small, "--max_steps=2")
    assert "Resuming from step 1" in capsys.readouterr().err
    launch("evaluate", "--checkpoint=run", "--data=beats", "--json")
    (result,) = json.loads(capsys.readouterr().out)["results"]
    assert (result["held_out"], result["pieces"], result["left_out"], result["count"]) == (True, 1, 1, 47)
    assert sum(result["by_field"].values()) == pytest.approx(result["log_likelihood"])
    launch("evaluate", "--checkpoint=run", "--data=beats")
    assert "nats a sixteenth" in capsys.readouterr().out
