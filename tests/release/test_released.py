"""What users stored with a release still opens. `record.py` wrote what is expected, under that release."""

import json
import shutil
from pathlib import Path
from unittest import mock

import pytest

from data_pipeline import ReadOptions, load_dataset
from data_pipeline.formats import read_file
from data_pipeline.music.splits import hashed_split
from launch.common import flagfiles
from release import stored
from walder_jax.checkpoints.saved_model import BUNDLED
from walder_jax.models.registry import MODELS
from walder_jax.models.settings import MODEL_NAMES
from walder_jax.training import experiments
from walder_jax.training.workdir import read_identity

HERE = Path(__file__).parent
RELEASES = {path.stem: json.loads(path.read_text("utf-8")) for path in sorted(HERE.glob("*.json"))}


@pytest.fixture
def unpack(tmp_path, monkeypatch):
    """Unpacks a release's music and some more of its folders into the current one, and returns its record."""
    monkeypatch.chdir(tmp_path)

    def unpack(release, *folders):
        stored.unpack(HERE / f"{release}.tar.xz", tmp_path, ["midi", "pedalled", "prepared", *folders])
        return RELEASES[release]

    return unpack


@pytest.fixture
def later_release(tmp_path, monkeypatch):
    """Stands in for a release with other presets, other defaults in the models, and other bundled models."""
    presets = shutil.copytree(flagfiles.PRESETS, tmp_path / "presets")
    for path in presets.iterdir():
        with path.open("a") as file:
            file.write("--hidden_size=12 --dropout_rate=0.01 --seed=5 --learning_rate=1 --noaugment --repeats=2\n")
    monkeypatch.setattr(flagfiles, "PRESETS", presets)
    for name, task in (("motif", "notes"), ("parts", "parts")):
        folder = tmp_path / "bundled" / task
        folder.mkdir(parents=True)
        (folder / "model.json").write_text('{"format_version": 99}')
        monkeypatch.setitem(BUNDLED, f"pretrained-{task}", folder)
        defaults = MODELS[name].__init__.__wrapped__.__defaults__
        monkeypatch.setattr(MODELS[name].__init__.__wrapped__, "__defaults__", tuple(map(halved, defaults)))
        assert MODELS[name]().dropout_rate == 0.05


def halved(default):
    return default / 2 if isinstance(default, float) else default


@pytest.mark.parametrize("release", RELEASES)
def test_a_prepared_folder_gives_the_same_notes(unpack, release):
    expected = unpack(release)["prepared"]
    assert stored.prepared_notes() == expected


@pytest.mark.parametrize(("release", "run"), [(name, run) for name in RELEASES for run in RELEASES[name]["runs"]])
@pytest.mark.usefixtures("later_release")
def test_a_workdir_scores_samples_and_resumes_as_it_did(unpack, release, run, capsys):
    old = unpack(release, run)["runs"][run]
    with mock.patch.dict(MODELS):
        found = stored.use(run)
    assert "Resuming from step 4" in capsys.readouterr().err
    assert found.get("sample") == old.get("sample")
    for score, tolerance in {"score": 1e-5, "own_test_score": 1e-5, "resumed_score": 1e-4}.items():
        assert found.get(score, 0) == pytest.approx(old.get(score, 0), rel=tolerance), score


@pytest.mark.parametrize(("run", "pedal"), [("pedalled-notes", "restrike"), ("pedalled-hold", "hold")])
def test_a_released_run_is_scored_as_it_read_its_files_before_and_after_a_resume(unpack, run, pedal, capsys):
    def scored(split):
        capsys.readouterr()
        stored.launch("evaluate", f"--checkpoint={run}", "--data=pedalled", f"--split={split}", "--json")
        return json.loads(capsys.readouterr().out)["results"][0]

    unpack("e501cce", run)
    pieces = [read_file(path, ReadOptions(pedal)).music[0] for path in Path("pedalled").iterdir()]
    own_training_notes = sum(len(piece) for piece in pieces if hashed_split(piece) == "train")
    for _ in range(2):
        result = scored("train")
        assert (result["pedal"], result["count"], result["held_out"]) == (pedal, own_training_notes, False)
        assert scored("test")["held_out"] is None
        stored.train(run, 4)


def test_every_model_has_a_released_workdir(unpack):
    runs = unpack("70d541d", *stored.RUNS)["runs"]
    # No release has had a drummer yet. The first that does must record a run of one.
    assert set(MODEL_NAMES) - {read_identity(Path(run))["model"] for run in runs} == {"drums"}


@pytest.mark.parametrize(
    ("release", "name", "dropout_rate"), [("8a230ca", "motif800", 0.55), ("70d541d", "motif192", 0.1)]
)
def test_reproduce_finds_the_run_that_its_command_began(unpack, release, name, dropout_rate, monkeypatch):
    unpack(release, "motif-defaults")
    shutil.move("motif-defaults", f"output/runs/{name}-notes-plain-jsb")
    asked = []
    monkeypatch.setattr(experiments, "run_experiment", lambda experiment, model, *_: asked.append(model))
    with pytest.raises(SystemExit):
        stored.launch(
            "reproduce", "--output=output", "--model=motif", "--tasks=notes", "--variants=plain", "--data=jsb"
        )
    assert [(f"motif{model.hidden_size}", model.dropout_rate) for model in asked] == [(name, dropout_rate)]


def test_reproduce_goes_on_under_a_released_pedal_rule_and_keeps_that_score_from_the_papers(
    unpack, monkeypatch, capsys
):
    unpack("e501cce", "pedalled-notes")
    shutil.move("pedalled-notes", "output/runs/paper8-notes-plain-piano_midi")
    monkeypatch.setattr(
        "launch.reproduce.load_dataset",
        lambda name, task, options, **_: load_dataset("pedalled", task, options=options),
    )
    run = ("--output=output", "--tasks=notes", "--variants=plain", "--data=piano_midi")
    stored.launch("reproduce", *run, *stored.SMALL, "--max_steps=4")
    printed = capsys.readouterr()
    assert "Resuming from step 4" in printed.err
    assert "plain: paper model" not in printed.out
    assert "is left out" in printed.out


def test_a_released_run_that_learnt_from_samples_in_its_folder_resumes(unpack, capsys):
    unpack("e501cce", "pedalled-notes")
    takes = [{"file": path.name, "rhythm": "", "notes": 1, "log_likelihood": 0} for path in Path("pedalled").iterdir()]
    Path("pedalled/samples.json").write_text(json.dumps({"samples": takes[:10]}))
    assert len(load_dataset("pedalled").select("all")) == len(takes) - 10
    for steps in (5, 6):
        stored.train("pedalled-notes", steps)
        assert f"Resuming from step {steps - 1}" in capsys.readouterr().err
