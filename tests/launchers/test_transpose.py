"""`launch.sample --transpose`, alone and before another job."""

import json
import re
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import launch, tiny_model

from data_pipeline import Hit, Piece, read_piece, with_hits, write_midi
from walder_jax import SavedModel

GRACE = read_piece("amazing_grace")


def test_alone_it_moves_every_note_and_imports_no_jax(tmp_path):
    program = "import runpy, sys; sys.modules['jax'] = None; runpy.run_module('launch.sample', run_name='__main__')"
    flags = ["--source=amazing_grace", "--transpose=F major", "--formats=musicxml", f"--output={tmp_path}"]
    root = Path(__file__).parents[2]
    done = subprocess.run([sys.executable, "-c", program, *flags], cwd=root, capture_output=True, text=True, check=True)
    assert "goes down 2 semitones, from G major to F major." in done.stderr
    for suffix in ("mid", "musicxml"):
        assert read_piece(tmp_path / f"amazing_grace-000.{suffix}").pitch.tolist() == (GRACE.pitch - 2).tolist()
    assert json.loads((tmp_path / "samples.json").read_bytes())["samples"][0]["log_likelihood"] is None


def test_another_job_works_in_the_new_key(tmp_path, monkeypatch):
    model, params = tiny_model("paper", "notes")
    monkeypatch.setattr("launch.sample.load_checkpoint", lambda *_: SavedModel(model, params, None))
    flags = [f"--keep_notes=0:0:{GRACE.pitch[0] + 3}", "--pitch_range=40:50", "--checkpoint=tiny", "--particles=1"]
    launch("sample", "--source=amazing_grace", "--transpose=3", *flags, f"--output={tmp_path}")
    first, *others = read_piece(tmp_path / "amazing_grace-000.mid").pitch.tolist()
    assert first == GRACE.pitch[0] + 3
    assert max(others) <= 50


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--source=greensleeves", "--transpose=G major"], '--transpose keeps the mode, .* Give "G minor"'),
        (["--source=greensleeves", "--transpose=higher"], '--transpose cannot be "higher"'),
        (["--source=greensleeves", "--transpose=2", "--num_samples=2"], "Leave --num_samples out"),
        (["--source=greensleeves", "--key=G minor"], "--transpose moves a source to a key"),
        (["--bars=4", "--transpose=2"], "give --key"),
    ],
)
def test_a_mistake_is_refused_and_nothing_is_written(flags, cause, tmp_path, capsys):
    with pytest.raises(SystemExit):
        launch("sample", *flags, f"--output={tmp_path / 'out'}")
    assert re.search(cause, capsys.readouterr().err)
    assert not (tmp_path / "out").exists()


def test_a_file_of_drums_among_tunes_is_left_out_of_a_job_on_notes(tmp_path, capsys):
    (songs := tmp_path / "songs").mkdir()
    write_midi(GRACE, songs / "grace.mid")
    write_midi(with_hits(Piece.from_notes([], [], []), [Hit(0, 36), Hit(2400, 38)]), songs / "beat.mid")
    launch("sample", f"--source={songs}", "--split=all", "--transpose=2", f"--output={tmp_path / 'out'}")
    assert [path.name for path in tmp_path.glob("out/*.mid")] == ["grace-000.mid"]
    assert "Left out 1 piece(s)" in capsys.readouterr().err
