"""A row of `launch.reproduce` is that of the command which prints it."""

import shutil
import statistics

import pytest
from helpers import launch, random_piece, snapshot

from data_pipeline.music.pieces import SPLITS, Dataset
from launch.common.resuming import recipe_so_far
from walder_jax.training.experiments import read_results

ONE_RUN = ["--tasks=notes", "--variants=plain", "--data=piano_midi", "--hidden_size=8", "--batch_size=3", "--unroll=10"]
RECIPE = ["--learning_rate=0.01", "--dropout_rate=0.1", "--max_steps=2"]


def stand_in(name, task, options, **_):
    assert options.pedal == "hold"
    return Dataset(name, {split: (random_piece(seed), random_piece(seed + 3)) for seed, split in enumerate(SPLITS)})


def reproduce(output, *flags):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("launch.reproduce.load_dataset", stand_in)
        launch("reproduce", f"--output={output}", *ONE_RUN, *flags)


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    reproduce(folder := tmp_path_factory.mktemp("finished"), *RECIPE)
    return folder


@pytest.fixture
def output(finished, tmp_path):
    return shutil.copytree(finished, tmp_path / "output")


@pytest.mark.parametrize(
    "flags",
    [
        *([*RECIPE, other] for other in ("--learning_rate=0.1", "--schedule=linear", "--clip_norm=1", "--patience=1")),
        *([*RECIPE, other] for other in ("--weight_decay=1", "--dtype=bfloat16", "--max_steps=1", "--max_minutes=0")),
        RECIPE[1:],
        RECIPE[::2],
    ],
)
def test_other_settings_are_refused_and_get_no_old_row(flags, output, capsys):
    before = snapshot(output)
    with pytest.raises(SystemExit):
        reproduce(output, *flags)
    printed = capsys.readouterr()
    assert (printed.out, snapshot(output)) == ("", before)
    assert "choose another --output" in printed.err


def test_a_run_records_that_its_variant_augments(tmp_path):
    reproduce(tmp_path, *RECIPE, "--variants=augmented")
    assert recipe_so_far(next(tmp_path.glob("runs/*")))["augment"]


def test_a_run_that_has_not_ended_keeps_its_rate(output):
    shutil.rmtree(output / "results")
    with pytest.raises(SystemExit):
        reproduce(output, *RECIPE, "--learning_rate=0.1")


def test_a_run_that_recorded_no_type_goes_on_in_float32(output, monkeypatch):
    monkeypatch.setattr("launch.common.training_flags._quickest_dtype", lambda model: "bfloat16")
    next(output.glob("runs/*/flags.json")).unlink()
    shutil.rmtree(output / "results")
    reproduce(output, *RECIPE, "--max_steps=3")
    assert [run["dtype"] for run in read_results(output)] == ["float32"]


def test_a_larger_budget_at_a_constant_rate_goes_on(output):
    reproduce(output, *RECIPE, "--max_steps=3")
    assert [(run["steps"], run["pedal"]) for run in read_results(output)] == [(3, "hold")]


def test_more_seeds_join_the_run_that_is_there_and_a_second_command_repeats_nothing(output, capsys, monkeypatch):
    (first,) = read_results(output)
    # This budget does not end the run, so the first seed still counts.
    flags = [*RECIPE, "--max_epochs=70"]
    reproduce(output, *flags, "--seeds=0,2,2")
    runs = {run["name"].removeprefix(first["name"]): run for run in read_results(output)}
    assert {suffix: run["recipe"]["seed"] for suffix, run in runs.items()} == {"": 0, "-seed2": 2}
    assert runs[""]["test"] == first["test"] != runs["-seed2"]["test"]
    scores, tables = [run["test"]["piano_midi"]["mean"] for run in runs.values()], capsys.readouterr().out
    assert f"| {statistics.mean(scores):.3f} ±" in tables
    assert f"(sd {statistics.stdev(scores):.3f} over 2 seeds" in tables
    monkeypatch.setattr("walder_jax.training.experiments.score", pytest.fail)
    reproduce(output, *flags, "--seed=2")
    assert capsys.readouterr().out == tables


def test_a_run_that_was_given_another_seed_keeps_its_name(tmp_path):
    reproduce(tmp_path, *RECIPE, "--max_steps=0", "--seed=5")
    reproduce(tmp_path, *RECIPE, "--max_steps=0", "--seeds=0,5")
    seeds = {
        run["name"].removeprefix("paper8-notes-plain-piano_midi"): run["recipe"]["seed"]
        for run in read_results(tmp_path)
    }
    assert seeds == {"": 5, "-seed0": 0}


def test_tables_of_a_release_are_renewed_and_edited_ones_stay(output, capsys):
    shutil.rmtree(output / ".walder-jax")
    tables = (output / "tables.md").read_text("utf-8")
    (output / "tables.md").write_text(f"{tables}My notes.\n", "utf-8")
    with pytest.raises(SystemExit):
        reproduce(output, *RECIPE)
    assert "--overwrite" in capsys.readouterr().err
    (output / "tables.md").write_text(tables, "utf-8")
    reproduce(output, *RECIPE)
