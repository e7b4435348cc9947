import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import launch, random_piece, random_roll, snapshot, write_corpus

from data_pipeline import write_midi

MARKUP = "<img src=x onerror=alert(1)>$x^$.mid"


@pytest.fixture(autouse=True)
def two_folders(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_corpus(tmp_path / "real")
    write_midi(random_piece(100), tmp_path / "samples" / "new.mid")
    shutil.copy("real/train/train-0.mid", Path("samples", MARKUP))


def as_json(capsys, *flags):
    launch("compare", *flags, "--json")
    return json.loads(capsys.readouterr().out)


def test_the_page_and_the_json_name_a_copy_and_its_name_stays_text(capsys):
    printed = as_json(capsys, "--data=samples", "--reference=real", "--output=report")
    assert printed == json.loads(Path("report/comparison.json").read_text("utf-8"))
    assert printed["counts"]["note_count"]["reference"] == {"pieces": 8, "mean": 30, "deviation": 0}
    copies = {piece["name"]: (piece["longest_copy"], piece["copied_from"]) for piece in printed["pieces"]["data"]}
    assert copies == {MARKUP: (30, "train/train-0.mid"), "new.mid": (0, None)}
    page = Path("report/index.html").read_text("utf-8")
    assert "<td>&lt;img src=x onerror=alert(1)&gt;$x^$.mid</td><td>30</td>" in page
    assert "<img src=x" not in page
    assert page.count('src="data:image/png') == len(list(Path("report").glob("*.png"))) == 5


def test_a_second_comparison_replaces_the_first_but_not_an_edited_page(capsys, monkeypatch):
    monkeypatch.setattr("data_pipeline.render.pages.comparison_page.draw_counts", lambda *_: None)
    monkeypatch.setattr("data_pipeline.render.pages.comparison_page.to_png", lambda _: b"picture")
    write_midi(random_piece(0, notes=1), "note.mid")
    launch("compare", "--data=samples", "--reference=real", "--output=samples/report")
    assert Path("samples/report/comparison-form.png").exists()
    launch("compare", "--data=samples", "--reference=note.mid", "--output=samples/report")
    assert not Path("samples/report/comparison-form.png").exists()
    assert "An overlap needs 3 pieces" in capsys.readouterr().out

    Path("samples/report/index.html").write_text("my notes", "utf-8")
    before = snapshot(Path("samples"))
    with pytest.raises(SystemExit):
        launch("compare", "--data=samples", "--reference=real", "--output=samples/report")
    assert "give --overwrite" in capsys.readouterr().err
    assert snapshot(Path("samples")) == before


def test_beside_a_held_out_split_copies_are_looked_for_in_the_training_split(capsys):
    shutil.copy("real/test/test-0.mid", "samples/new.mid")
    printed = as_json(capsys, "--data=samples", "--reference=real", "--reference_split=test")
    assert (printed["corpus"], len(printed["pieces"]["reference"])) == ("the train split of real", 2)
    assert {piece["name"]: piece["longest_copy"] for piece in printed["pieces"]["data"]} == {MARKUP: 30, "new.mid": 0}
    shutil.rmtree("real/train")
    assert as_json(capsys, "--data=samples", "--reference=real", "--reference_split=test")["corpus"] == "real"


def test_a_file_of_rolls_needs_no_flag(capsys):
    rolls = {split: [random_roll(seed).frames() for seed in range(2)] for split in ("train", "valid", "test")}
    Path("rolls.json").write_text(json.dumps(rolls), "utf-8")
    printed = as_json(capsys, "--data=samples", "--reference=rolls.json")
    assert printed["counts"]["polyphony"]["reference"]["pieces"] == 6


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--data=samples"], "Give --reference"),
        (["--data=samples", "--reference=rael"], "Did you mean real?"),
        (["--data=real/train", "--reference=real/test/test-0.mid", "--output=real/test/test-0.mid"], "not a folder"),
        (["--data=samples/new.mid,empty", "--reference=real"], "empty holds no music files"),
        (["--data=unsplit", "--split=test", "--reference=real"], "Use --split=all"),
    ],
)
def test_a_mistake_gets_its_remedy(flags, message, capsys):
    Path("empty").mkdir()
    write_corpus(Path("unsplit"), (2, 1, 0))
    with pytest.raises(SystemExit):
        launch("compare", *flags)
    assert message in capsys.readouterr().err


def test_it_prints_a_table_without_jax():
    program = "import runpy, sys; sys.modules['jax'] = None; runpy.run_module('launch.compare', run_name='__main__')"
    command = [sys.executable, "-c", program, "--data=samples", "--reference=real"]
    environment = os.environ | {"PYTHONPATH": str(Path(__file__).parents[2]), "PYTHONUTF8": "1"}
    printed = subprocess.check_output(command, env=environment, encoding="utf-8")
    assert "| Notes | 30.0 ± 0.0 | 30.0 ± 0.0 | 1.00 | 0.00 | 1.000 | |" in " ".join(printed.split())
