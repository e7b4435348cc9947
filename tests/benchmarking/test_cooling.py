import shutil

import jax
import numpy as np
import pytest
from helpers import Q, launch, snapshot, write_corpus

import walder_jax as wj
from benchmarks import cooling
from data_pipeline import Piece, write_midi
from launch.common import cli
from walder_jax.checkpoints.saved_model import step_folders


def cool(*flags):
    cli.run(cooling.FLAGS, cooling.main, cooling.__doc__, list(flags))


def test_both_rows_are_those_of_resuming_the_run_at_each_rate(tmp_path, capsys):
    data, run, by_hand = f"--data={write_corpus(tmp_path / 'data')}", tmp_path / "run", tmp_path / "by_hand"
    start = np.arange(20) * Q
    write_midi(Piece.from_notes([*range(60, 70)] * 2, start, start + Q), tmp_path / "data" / "valid" / "repeat.mid")
    flags = [data, "--hidden_size=8", "--batch_size=3", "--unroll=10", "--noaugment", "--learning_rate=0.05"]
    launch("train", *flags, f"--workdir={run}", "--max_epochs=1")
    first = step_folders(run)[0].name
    shutil.copytree(run, by_hand)
    launch("train", *flags, f"--workdir={by_hand}", "--max_epochs=2", "--learning_rate=0.01")
    capsys.readouterr()
    cool(data, f"--workdir={run}")
    with_new_control = capsys.readouterr().out

    launch("train", *flags, f"--workdir={run}", "--max_epochs=2")
    capsys.readouterr()
    before = snapshot(run)
    cool(data, f"--workdir={run}", f"--step={first}", f"--output={tmp_path / 'cooled'}")
    assert (capsys.readouterr().out, snapshot(run)) == (with_new_control, before)
    cooled, expected = (wj.load_model(folder).params for folder in (tmp_path / "cooled", step_folders(by_hand)[0]))
    jax.tree.map(np.testing.assert_array_equal, cooled, expected)


def test_a_step_that_was_not_kept_is_refused_with_those_that_were(tmp_path, capsys):
    (tmp_path / "checkpoints" / "40").mkdir(parents=True)
    with pytest.raises(SystemExit):
        cool("--data=jsb", f"--workdir={tmp_path}", "--step=20")
    assert "Give --step one of [40]" in capsys.readouterr().err
