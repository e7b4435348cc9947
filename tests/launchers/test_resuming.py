"""What a resumed run takes from its workdir. `tests/release` resumes the runs of earlier releases."""

import shutil

import jax
import pytest
from helpers import launch, tiny_model, write_corpus

import walder_jax as wj
from launch.common import flagfiles
from walder_jax import devices
from walder_jax.checkpoints.saved_model import BUNDLED
from walder_jax.training import loop

RUN = ("--data=midi", "--workdir=run")
COMMAND = (*RUN, "--flagfile=tune.flags", "--clip_norm=2", "--max_steps=0")
PRESET = "--init_from=pretrained-notes --hidden_size=8 --batch_size=3 --unroll=10 --learning_rate=0.02 --max_epochs=7"


@pytest.fixture
def starts(tmp_path, monkeypatch):
    """Fine-tunes under a preset, then changes that and the bundled model. Gives each start's model and recipe."""
    monkeypatch.chdir(tmp_path)
    write_corpus(tmp_path / "midi")
    monkeypatch.setattr(flagfiles, "PRESETS", shutil.copytree(flagfiles.PRESETS, tmp_path / "presets"))
    (flagfiles.PRESETS / "tune.flags").write_text(PRESET)
    monkeypatch.setitem(BUNDLED, "pretrained-notes", tmp_path / "old")
    wj.save_model("old", *tiny_model("paper", "notes"))
    starts = []

    def until_done(run, step_function):
        starts.append((run.model, run.recipe))
        run._save()
        return loop.Outcome("max_steps", run.progress, 0)

    monkeypatch.setattr(loop._Run, "until_done", until_done)
    monkeypatch.setattr(loop._Run, "report_starting_score", lambda run: None)
    launch("train", *COMMAND)
    (flagfiles.PRESETS / "tune.flags").write_text(f"{PRESET} --hidden_size=4 --learning_rate=1 --max_epochs=1 --seed=3")
    monkeypatch.setitem(BUNDLED, "pretrained-notes", tmp_path / "new")
    model = wj.PaperModel(hidden_size=4, dropout_rate=0.1)
    wj.save_model("new", model, model.init_params(jax.random.key(0)))
    return starts


def test_a_run_outlasts_a_change_of_its_preset_and_its_bundled_model(starts, capsys):
    for _ in range(2):
        launch("train", *COMMAND)
    assert starts == [starts[0]] * 3
    assert "run's own --hidden_size=8 --learning_rate=0.02 --max_epochs=7 --seed=0." in capsys.readouterr().err


def test_flags_that_are_left_out_keep_their_latest_values_but_budgets_do_not(starts):
    launch("train", *COMMAND, "--learning_rate=0.5")
    launch("train", *RUN)
    assert starts[-1] == (starts[0][0], wj.Recipe(3, 10, learning_rate=0.5, clip_norm=2))


def test_a_wide_paper_network_takes_bfloat16_where_the_device_gains_and_its_run_keeps_it(
    starts, tmp_path, monkeypatch, capsys
):
    def dtype_of(workdir, *flags, gains):
        monkeypatch.setattr(devices, "gains_from_bfloat16", lambda: gains)
        launch("train", *RUN, f"--workdir={workdir}", "--hidden_size=256", "--num_layers=1", *flags)
        return starts[-1][0].dtype

    assert dtype_of("wide", gains=True) == dtype_of("wide", gains=False) == "bfloat16"
    assert "with products in bfloat16" in capsys.readouterr().err
    assert dtype_of("plain", gains=False) == dtype_of("plain", gains=True) == "float32"
    assert dtype_of("narrow", "--hidden_size=8", gains=True) == "float32"
    assert dtype_of("plain", "--dtype=bfloat16", gains=False) == "bfloat16"
    # As in a run of a release.
    (tmp_path / "wide" / "flags.json").unlink()
    assert dtype_of("wide", gains=True) == "float32"


def test_a_damaged_record_of_the_flags_costs_only_a_warning(starts, tmp_path, capsys):
    (tmp_path / "run" / "flags.json").write_text("{")
    launch("train", *RUN)
    assert "flags.json is missing or damaged" in capsys.readouterr().err
    assert starts[-1] == (starts[0][0], wj.Recipe(3, 10))


def test_a_run_that_saved_nothing_gives_way_to_another(starts, tmp_path):
    shutil.rmtree(tmp_path / "run" / "checkpoints")
    launch("train", *RUN, "--flagfile=tune.flags", "--init_from=new")
    launch("train", *RUN, "--flagfile=tune.flags")
    assert [(model.hidden_size, recipe.max_epochs) for model, recipe in starts] == [(8, 7), (4, 1), (4, 1)]
