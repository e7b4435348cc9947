"""What happens to checkpoints that cannot be read."""

import errno
import json
import os
import pathlib
import shutil

import jax
import numpy as np
import orbax.checkpoint as ocp
import pytest
from helpers import assert_same_weights, snapshot, tiny_model

from data_pipeline.datasets.provenance import Provenance
from data_pipeline.errors import DamagedCheckpointError, WalderError
from walder_jax.checkpoints.saved_model import Progress, step_folders
from walder_jax.checkpoints.storage import restore_arrays, save_arrays
from walder_jax.training import workdir as workdirs
from walder_jax.training.step import TrainState

MODEL, PARAMS = tiny_model("paper", "notes")
# With over ten leaves, their order as numbers is not their order as text.
STATE = TrainState(jax.device_get(PARAMS), [np.full(2, number, np.float32) for number in range(12)], [])
BEST = 1


def save(workdir, *steps):
    for step in steps:
        workdirs.save(workdir, MODEL, STATE, Progress(step, best_step=BEST, best_valid=-1.0), Provenance())


def restore(workdir, like=STATE):
    messages = []
    state, progress = workdirs.restore(workdir, like, messages.append)
    assert_same_weights(state, STATE)
    return progress, " ".join(messages)


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    workdir = tmp_path_factory.mktemp("run")
    workdirs.write_identity(workdir, {})
    save(workdir, BEST, 2, 3)
    return workdir


@pytest.fixture
def workdir(original, tmp_path):
    return shutil.copytree(original, tmp_path / "run")


def cut_short(path):
    path.write_bytes(path.read_bytes()[:-5])


@pytest.mark.parametrize("harm", [cut_short, os.remove])
@pytest.mark.parametrize("victim", ["params/embedding/0.0", "state/optimizer.3/.zarray", "state/_METADATA"])
def test_a_damaged_checkpoint_is_set_aside_as_it_is(workdir, harm, victim):
    harm(workdir / "checkpoints/3" / victim)
    damaged = snapshot(workdir / "checkpoints/3")
    progress, said = restore(workdir)
    assert progress.step == 2
    assert str(workdir / "damaged/3") in said
    assert snapshot(workdir / "damaged/3") == damaged


def test_what_is_set_aside_outlasts_later_saves_and_orbax_still_opens_the_run(workdir):
    for _ in range(2):
        cut_short(workdir / "checkpoints/3/model.json")
        restore(workdir)
        assert ocp.CheckpointManager(workdir / "checkpoints").latest_step() == 2
        save(workdir, 3)
    save(workdir, 4, 5)
    assert sorted(os.listdir(workdir / "damaged")) == ["3", "3-2"]
    assert [folder.name for folder in step_folders(workdir)] == ["5", "4", "1"]


def test_a_damaged_best_checkpoint_is_set_aside_too(workdir):
    cut_short(workdir / "checkpoints/1/params/embedding/0.0")
    for _ in range(2):
        progress, _ = restore(workdir)
        assert (progress.step, progress.best_step, os.listdir(workdir / "damaged")) == (3, None, ["1"])


def test_a_save_deletes_no_checkpoint_of_its_own_step_or_a_later_one(workdir):
    save(workdir, 2)
    assert (os.listdir(workdir / "damaged"), len(step_folders(workdir))) == (["2"], 3)


def refusal(workdir, kind=WalderError, like=STATE):
    """The message of a restore that must fail, and leave every file where it was."""
    before = sorted(workdir.rglob("*"))
    with pytest.raises(kind) as raised:
        restore(workdir, like)
    assert not isinstance(raised.value, DamagedCheckpointError)
    assert sorted(workdir.rglob("*")) == before
    return str(raised.value)


def test_when_all_are_damaged_none_is_moved_so_the_run_does_not_start_afresh(workdir):
    for folder in step_folders(workdir):
        cut_short(folder / "progress.json")
    assert "Every checkpoint" in refusal(workdir)


@pytest.mark.parametrize("number", [errno.EACCES, errno.EIO, errno.EMFILE])
@pytest.mark.parametrize("victim", ["3/progress.json", "3/state/optimizer.0/0", "1/params/embedding/.zarray"])
def test_a_fault_of_the_system_is_no_damage(workdir, number, victim, monkeypatch):
    read_bytes = pathlib.Path.read_bytes

    def read_or_fail(path):
        if path == workdir / "checkpoints" / victim:
            raise OSError(number, os.strerror(number), str(path))
        return read_bytes(path)

    monkeypatch.setattr(pathlib.Path, "read_bytes", read_or_fail)
    assert f"{victim}: {os.strerror(number)}" in refusal(workdir)


@pytest.mark.parametrize(
    ("error", "kind"), [(RuntimeError("can't start new thread"), WalderError), (MemoryError("none left"), MemoryError)]
)
def test_a_fault_in_orbax_is_no_damage(workdir, error, kind, monkeypatch):
    def fail(*arguments):
        raise error

    monkeypatch.setattr(ocp.Checkpointer, "restore", fail)
    assert str(error) in refusal(workdir, kind)


def test_a_newer_format_and_a_changed_model_are_no_damage(workdir):
    wider = STATE._replace(params=STATE.params | {"embedding": np.zeros((3, 3))})
    assert "is whole" in refusal(workdir, like=wider)
    record = workdir / "checkpoints/3/state.json"
    record.write_text(json.dumps(json.loads(record.read_bytes()) | {"format_version": 99}), "utf-8")
    assert "Upgrade" in refusal(workdir)


def test_checkpoints_that_cannot_be_listed_do_not_pass_for_a_new_run(workdir):
    shutil.rmtree(workdir / "checkpoints")
    (workdir / "checkpoints").symlink_to("checkpoints")
    with pytest.raises(OSError, match="checkpoints"), workdirs.claim(workdir, {"seed": 1}):
        pass
    assert workdirs.read_identity(workdir) == {}


def test_arrays_in_another_of_orbaxs_layouts_are_read(tmp_path):
    checksum = save_arrays(tmp_path / "ours", STATE.params)
    ocp.PyTreeCheckpointer().save(tmp_path / "stock", STATE.params)
    assert_same_weights(restore_arrays(tmp_path / "stock", checksum), STATE.params)
