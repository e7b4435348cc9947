import dataclasses
import errno
import json
import pathlib
import shutil
import types

import filelock
import jax
import numpy as np
import orbax.checkpoint as ocp
import pytest
from helpers import assert_same_weights, random_piece, snapshot, tiny_model

from data_pipeline.errors import WalderError
from walder_jax.checkpoints.saved_model import load_model, step_folders
from walder_jax.devices import lane_mesh
from walder_jax.recipe import Recipe
from walder_jax.scoring import score
from walder_jax.training import loop
from walder_jax.training import workdir as workdirs
from walder_jax.training.curves import read_curves
from walder_jax.training.loop import Watcher, train

MODEL, PARAMS = tiny_model("paper", "notes")
TRAIN, VALID = [random_piece(seed) for seed in range(4)], [random_piece(9)]
RECIPE = Recipe(batch_size=3, unroll=10, learning_rate=0.02, max_steps=12, checkpoint_every_steps=5)


def run(workdir, model=MODEL, pieces=TRAIN, watcher=None, devices=2, **changes):
    recipe = dataclasses.replace(RECIPE, **changes)
    return train(model, recipe, pieces, VALID, workdir, PARAMS, watcher, lane_mesh(devices))


def latest(workdir):
    return load_model(step_folders(workdir)[0]).params


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    workdir = tmp_path_factory.mktemp("unbroken")
    run(workdir)
    return workdir


def test_training_stops_by_the_papers_rule_and_keeps_the_best(tmp_path):
    too_high = [piece.with_pitches(piece.pitch + 40) for piece in TRAIN]
    outcome = run(tmp_path, pieces=too_high, max_steps=None, max_epochs=8, patience=2)
    valid = [row["valid"] for row in read_curves(tmp_path) if "valid" in row]
    assert outcome.reason == "converged"
    assert max(valid[-2:]) < max(valid) == outcome.valid
    assert score(MODEL, latest(tmp_path), too_high).mean > score(MODEL, PARAMS, too_high).mean + 0.3
    assert score(MODEL, load_model(tmp_path).params, VALID).mean == pytest.approx(max(valid))
    assert len(step_folders(tmp_path)) == 3
    assert list((tmp_path / "tensorboard").glob("events.out.tfevents*"))


def test_a_run_in_bfloat16_is_validated_in_float32(tmp_path):
    outcome = run(tmp_path, MODEL.clone(dtype="bfloat16"), max_steps=2)
    assert outcome.valid == pytest.approx(score(MODEL, latest(tmp_path), VALID).mean, abs=1e-6)


def test_an_interrupted_and_moved_run_ends_as_an_unbroken_one(tmp_path, unbroken):
    steps = []
    watcher = Watcher(on_step=lambda step, *_: steps.append(step), should_stop=lambda: len(steps) == 8)
    outcome = run(tmp_path / "first", watcher=watcher)
    assert (outcome.reason, outcome.progress.step) == ("interrupted", 9)
    assert outcome.progress.valid is not None
    moved = (tmp_path / "first").rename(tmp_path / "été [take 2]")
    run(moved)
    assert_same_weights(latest(moved), latest(unbroken))
    assert_same_weights(load_model(moved).params, load_model(unbroken).params)


def test_a_larger_budget_continues_on_another_number_of_devices(tmp_path, unbroken):
    assert run(tmp_path, max_steps=4, devices=1).reason == "max_steps"
    run(tmp_path)
    assert_same_weights(latest(tmp_path), latest(unbroken), tolerance=1e-4)


def test_a_run_with_no_time_still_leaves_a_validated_checkpoint(tmp_path):
    outcome = run(tmp_path, max_minutes=0)
    assert (outcome.reason, outcome.valid) == ("max_minutes", pytest.approx(score(MODEL, PARAMS, VALID).mean))
    assert_same_weights(load_model(tmp_path).params, PARAMS)


@pytest.mark.parametrize("victim", ["params/embedding/0.0", "state/carry.0/0.0", "progress.json", "params/_METADATA"])
def test_a_damaged_latest_checkpoint_falls_back_with_a_warning(tmp_path, unbroken, victim):
    workdir = shutil.copytree(unbroken, tmp_path / "run")
    path = step_folders(workdir)[0] / victim
    path.write_bytes(path.read_bytes()[:-9] + b"\0\0\0\0")
    messages = []
    run(workdir, watcher=Watcher(messages.append))
    assert any("damaged" in message for message in messages)
    assert_same_weights(latest(workdir), latest(unbroken))
    steps = [row["step"] for row in read_curves(workdir)]
    assert steps == [row["step"] for row in read_curves(unbroken)]


def test_a_full_disk_stops_the_run_and_keeps_the_last_checkpoint(tmp_path, unbroken, monkeypatch):
    workdir = shutil.copytree(unbroken, tmp_path / "run")

    def fail(*arguments):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(workdirs, "write_progress", fail)
    with pytest.raises(WalderError, match=r"No space left.*Earlier checkpoints are kept"):
        run(workdir, max_steps=20)
    assert snapshot(workdir / "checkpoints") == snapshot(unbroken / "checkpoints")


def test_a_checkpoint_that_would_not_fit_is_not_begun(tmp_path, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda path: types.SimpleNamespace(free=100_000))
    with pytest.raises(WalderError, match=r"disk has 0\.1 MB free"):
        run(tmp_path, max_steps=0)


def test_a_nan_loss_stops_the_run_and_keeps_the_last_checkpoint(tmp_path, unbroken):
    workdir = shutil.copytree(unbroken, tmp_path / "run")
    with pytest.raises(WalderError, match=r"became (nan|inf).*step 12 is kept"):
        run(workdir, max_steps=20, learning_rate=3e38)
    assert snapshot(workdir / "checkpoints") == snapshot(unbroken / "checkpoints")


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"model": MODEL.clone(hidden_size=4)}, r"`hidden_size=8` \(not 4\)"),
        ({"pieces": TRAIN[1:]}, "other data.*`accept_new_data`"),
        ({"batch_size": 2}, "`batch_size=3`"),
    ],
)
def test_a_different_run_is_refused_and_left_untouched(unbroken, change, cause):
    before = snapshot(unbroken)
    with pytest.raises(WalderError, match=cause):
        run(unbroken, **change)
    assert snapshot(unbroken) == before


def test_a_workdir_in_use_is_refused(unbroken):
    with filelock.FileLock(unbroken / ".lock"), pytest.raises(WalderError, match="in use"):
        run(unbroken)


def test_another_programs_checkpoints_are_never_pruned(tmp_path):
    (tmp_path / "checkpoints" / "00000001").mkdir(parents=True)
    with pytest.raises(WalderError, match="not from a run"):
        run(tmp_path)


def test_records_are_strict_json(unbroken):
    records = [json.loads(path.read_text("utf-8"), parse_constant=pytest.fail) for path in unbroken.rglob("*.json")]
    assert {record["format_version"] for record in records} == {1, 2}
    assert np.isfinite(jax.tree.leaves(read_curves(unbroken))).all()


def test_a_stock_checkpoint_manager_opens_a_run(unbroken):
    manager = ocp.CheckpointManager(unbroken / "checkpoints")
    assert manager.latest_step() == 12
    assert set(manager.all_steps()) == {int(folder.name) for folder in step_folders(unbroken)}
    assert_same_weights(manager.restore(12)["params"], latest(unbroken))
    only_params = ocp.args.Composite(params=ocp.args.StandardRestore())
    manager = ocp.CheckpointManager(unbroken / "checkpoints")
    assert_same_weights(manager.restore(12, args=only_params)["params"], latest(unbroken))


@pytest.mark.parametrize("address", ["gs://bucket/run", pathlib.Path("s3://bucket/run")])
def test_a_cloud_address_does_not_become_a_local_folder(address, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(WalderError, match="only local paths"):
        run(address)
    assert not list(tmp_path.iterdir())


def test_a_run_goes_on_with_new_data_when_told_to_and_keeps_its_best(tmp_path, unbroken):
    workdir, messages = shutil.copytree(unbroken, tmp_path / "run"), []
    harder = [piece.with_pitches(piece.pitch + 40) for piece in VALID]
    recipe = dataclasses.replace(RECIPE, max_steps=14)
    outcome = train(MODEL, recipe, TRAIN[1:], harder, workdir, watcher=Watcher(messages.append), accept_new_data=True)
    before = score(MODEL, load_model(unbroken).params, harder).mean
    assert any(f"{before:.4f}" in message for message in messages)
    assert outcome.progress.step == 14
    assert outcome.valid == pytest.approx(score(MODEL, load_model(workdir).params, harder).mean)
    assert outcome.valid >= before - 1e-6
    assert train(MODEL, recipe, TRAIN[1:], harder, workdir).valid == outcome.valid
    with pytest.raises(WalderError, match="`batch_size=3`"):
        train(MODEL, dataclasses.replace(recipe, batch_size=2), TRAIN, VALID, workdir, accept_new_data=True)


def test_running_a_step_ahead_as_on_a_gpu_changes_no_weight_or_curve(tmp_path, unbroken, monkeypatch):
    monkeypatch.setattr(loop, "steps_ahead", lambda mesh: 1)
    steps = []
    stopped = run(
        tmp_path, watcher=Watcher(on_step=lambda step, *_: steps.append(step), should_stop=lambda: 1 in steps)
    )
    assert (stopped.reason, stopped.progress.step, steps) == ("interrupted", 3, [1, 2, 3])
    run(tmp_path)
    assert_same_weights(latest(tmp_path), latest(unbroken))
    ours, theirs = ({row["step"]: row.get("train") for row in read_curves(path)} for path in (tmp_path, unbroken))
    assert {step: ours[step] for step in theirs} == theirs
