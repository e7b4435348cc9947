"""The logic of `make test-gpu`, with a second CPU device in the GPU's place."""

import jax
import pytest
from helpers import launch, tiny_model

from walder_jax import device_check, save_model


@pytest.fixture(autouse=True)
def a_small_recipe(monkeypatch):
    monkeypatch.setattr("launch.check_device._BUNDLED_RECIPE", device_check.Recipe(batch_size=2, unroll=4))


def check(folder, task):
    save_model(folder / "model", *tiny_model("paper", task))
    launch("check_device", f"--models={folder / 'model'}", "--device=1")


@pytest.mark.parametrize("task", ["notes", "roll"])
def test_two_sound_devices_agree(task, tmp_path, capsys):
    check(tmp_path, task)
    assert capsys.readouterr().out.count("| yes") == 3


def test_a_device_that_gets_other_results_fails_every_job(tmp_path, monkeypatch, capsys):
    place = device_check.place

    def faulty(tree, mesh, axis=None):
        is_second = mesh.devices[0] == jax.devices()[1]
        return place(jax.tree.map(lambda x: x * 2 if is_second and x.dtype == "float32" else x, tree), mesh, axis)

    for module in ("device_check", "scoring", "sampling.pitches.sampler"):
        monkeypatch.setattr(f"walder_jax.{module}.place", faulty)
    with pytest.raises(SystemExit):
        check(tmp_path, "notes")
    assert capsys.readouterr().out.count("| NO") == 3


def test_without_an_accelerator_it_says_how_to_get_one(capsys):
    with pytest.raises(SystemExit):
        launch("check_device")
    assert "no accelerator" in capsys.readouterr().err
