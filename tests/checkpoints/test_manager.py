"""A run's checkpoints as a stock `CheckpointManager` sees them, and what a kill or a failed write leaves."""

import logging
import operator
import os
import shutil
import warnings
from pathlib import Path

import jax
import numpy as np
import orbax.checkpoint as ocp
import pytest
from helpers import assert_same_weights, snapshot, tiny_model
from release import stored

from data_pipeline.datasets.provenance import Provenance
from data_pipeline.errors import WalderError
from walder_jax.checkpoints import manager
from walder_jax.checkpoints.saved_model import Progress, load_model, read_model, read_progress, step_folders
from walder_jax.training import workdir as workdirs
from walder_jax.training.step import TrainState

MODEL, PARAMS = tiny_model("paper", "notes")


def state_at(step):
    return TrainState(jax.tree.map(lambda x: x + step, PARAMS), [np.zeros(2)], [])


def progress_at(step, valid=None, best=None):
    return Progress(step, valid=valid, **dict(zip(("best_step", "best_valid"), best or (), strict=False)))


def save(workdir, step, valid=None, best=None):
    workdirs.save(workdir, MODEL, state_at(step), progress_at(step, valid, best), Provenance())


def stock(workdir):
    options = ocp.CheckpointManagerOptions(best_fn=operator.itemgetter("valid"))
    return ocp.CheckpointManager(workdir / "checkpoints", options=options)


def assert_best(workdir, step):
    assert stock(workdir).best_step() == step
    assert_same_weights(load_model(workdir).params, state_at(step).params)


def names(workdir):
    return sorted(os.listdir(workdir / "checkpoints"))


@pytest.mark.parametrize("restoring", [ocp.args.StandardRestore, ocp.args.PyTreeRestore])
def test_a_stock_manager_finds_the_best_step_and_restores_it_without_a_warning(tmp_path, caplog, restoring):
    with caplog.at_level(logging.WARNING), warnings.catch_warnings(action="error", category=UserWarning):
        save(tmp_path, 1, -2.0, best=(1, -2.0))
        save(tmp_path, 2, -1.0, best=(2, -1.0))
        save(tmp_path, 3, -3.0, best=(2, -1.0))
        save(tmp_path, 4, None, best=(2, -1.0))
        with stock(tmp_path) as run:
            restored = run.restore(run.best_step(), args=ocp.args.Composite(params=restoring()))
            assert (run.all_steps(), run.metrics(run.best_step())) == ([2, 3, 4], {"valid": -1.0})
    assert_same_weights(restored["params"], state_at(2).params)
    assert not caplog.records


def test_a_stock_manager_follows_scores_that_change_after_the_save(tmp_path):
    save(tmp_path, 1, -2.0, best=(1, -2.0))
    save(tmp_path, 2, None, best=(1, -2.0))
    assert_best(tmp_path, 1)
    # An interruption is validated. It is the best only until the run goes on.
    workdirs.save_progress(tmp_path, progress_at(2, -1.0, best=(1, -2.0)))
    assert_best(tmp_path, 2)
    save(tmp_path, 3, -3.0, best=(1, -2.0))
    assert_best(tmp_path, 1)
    # On new data the best step scores lower, and the old scores no longer count.
    workdirs.save_progress(tmp_path, progress_at(3, None, best=(1, -9.0)))
    assert_best(tmp_path, 1)
    save(tmp_path, 4, -8.0, best=(4, -8.0))
    assert_best(tmp_path, 4)
    # Should step 4 be damaged, step 3 still has its own best.
    assert names(tmp_path) == ["1", "3", "4"]


def test_a_stock_manager_restores_all_of_a_step_that_lost_its_score(tmp_path):
    save(tmp_path, 1, -2.0, best=(1, -2.0))
    save(tmp_path, 2, -1.0, best=(2, -1.0))
    assert_same_weights(stock(tmp_path).restore(1)["params"], state_at(1).params)


@pytest.mark.parametrize(("release", "digits"), [("8a230ca", 8), ("e501cce", 1)])
def test_a_released_runs_steps_take_part_in_the_rotation(tmp_path, release, digits):
    stored.unpack(Path(stored.__file__).with_name(f"{release}.tar.xz"), tmp_path, ["paper-notes"])
    workdir = tmp_path / "paper-notes"
    save(workdir, 5, -2.0, best=(4, -1.0))
    assert names(workdir) == ["4".zfill(digits), "5".zfill(digits)]
    if digits == 1:
        assert stock(workdir).best_step() == 4
    for step in (6, 7):
        save(workdir, step, 0.0, best=(6, 0.0))
    assert names(workdir) == ["6".zfill(digits), "7".zfill(digits)]


def test_later_steps_do_not_displace_the_one_before_a_save(tmp_path):
    for step in (10, 20):
        save(tmp_path, step)
    for later in ("100", "200"):
        shutil.copytree(tmp_path / "checkpoints" / "20", tmp_path / "checkpoints" / later)
    save(tmp_path, 30)
    assert names(tmp_path) == ["100", "20", "200", "30"]


def test_damaged_metadata_of_another_step_does_not_stop_a_save(tmp_path):
    save(tmp_path, 1, -1.0, best=(1, -1.0))
    for name in ("metrics/metrics", "_CHECKPOINT_METADATA"):
        (tmp_path / "checkpoints/1" / name).write_text("{")
    save(tmp_path, 2, -2.0, best=(1, -1.0))
    assert_same_weights(load_model(tmp_path).params, state_at(1).params)


def test_a_kill_at_any_moment_leaves_each_step_whole_or_absent(tmp_path, monkeypatch):
    """The folder is copied after each rename and each deletion of a file, as a kill there would leave it."""
    workdir, copies = tmp_path / "run", []
    workdir.mkdir()
    for step in (1, 2):
        save(workdir, step)

    def copying(function):
        def changed(*arguments, **options):
            function(*arguments, **options)
            copies.append(shutil.copytree(workdir, tmp_path / f"killed-{len(copies)}"))

        return changed

    with monkeypatch.context() as patch:
        for name in ("rename", "unlink"):
            patch.setattr(os, name, copying(getattr(os, name)))
        save(workdir, 3)
    listed = [tuple(folder.name for folder in step_folders(copy)) for copy in copies]
    assert set(listed) == {("2", "1"), ("3", "2", "1"), ("3", "2")}
    for folder in (folder for copy in copies for folder in step_folders(copy)):
        assert snapshot(folder).keys() == snapshot(workdir / "checkpoints/3").keys()
    for copy in dict(zip(listed, copies, strict=True)).values():
        newest = step_folders(copy)[0]
        assert_same_weights(read_model(newest).params, state_at(read_progress(newest).step).params)
        save(copy, 4)
        assert names(copy) == [newest.name, "4"]


def test_a_step_is_on_the_disk_before_it_gets_its_name(tmp_path, monkeypatch):
    flushed = []
    monkeypatch.setattr(manager, "flush_to_disk", lambda folder: flushed.append((os.listdir(folder), names(tmp_path))))
    save(tmp_path, 1)
    ((files, folders),) = flushed
    assert {"params", "state", "model.json", "progress.json", "provenance.json"} <= set(files)
    assert "1" not in folders


def test_a_write_that_fails_inside_orbax_is_one_message_and_changes_nothing(tmp_path, monkeypatch):
    async def fail(*arguments, **options):
        raise ValueError("RESOURCE_EXHAUSTED: No space left on device [source locations]")

    save(tmp_path, 1)
    before = snapshot(tmp_path)
    monkeypatch.setattr(ocp.type_handlers.NumpyHandler, "serialize", fail)
    with pytest.raises(WalderError, match=r"No space left on device\. Earlier checkpoints are kept"):
        save(tmp_path, 2)
    assert (snapshot(tmp_path), names(tmp_path)) == (before, ["1"])
