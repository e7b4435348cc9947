"""Train, evaluate, sample and reproduce from end to end, and what each says to a mistake."""

import csv
import dataclasses
import json
import re
import shutil
import sys
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
from helpers import launch, random_piece, random_roll, snapshot, write_corpus

from data_pipeline.formats import read_piece, write_midi
from data_pipeline.music.markings import ChordSymbol
from data_pipeline.music.pieces import SPLITS, Arrangement, Dataset, Piece
from data_pipeline.music.scales import SCALES
from launch.common import progress
from launch.common.flagfiles import PRESETS
from walder_jax import analyse
from walder_jax.checkpoints.saved_model import load_model
from walder_jax.composing.jobs.varying import draft_variation
from walder_jax.composing.task import Drawn
from walder_jax.models.registry import MODELS
from walder_jax.scoring import score
from walder_jax.training import experiments

TINY = ["--hidden_size=8", "--batch_size=3", "--unroll=10", "--max_steps=4"]


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    folder = tmp_path_factory.mktemp("home")
    launch("train", f"--data={write_corpus(folder / 'midi')}", f"--workdir={folder / 'run'}", *TINY)
    return folder


@pytest.fixture(autouse=True)
def at_home(home, monkeypatch):
    monkeypatch.chdir(home)


def evaluated(capsys, *flags):
    capsys.readouterr()
    launch("evaluate", "--checkpoint=run", "--json", *flags)
    return json.loads(capsys.readouterr().out)


def test_evaluate_scores_each_entry_and_a_single_file_whole(capsys):
    report = evaluated(capsys, "--data=midi,midi/test/test-0.mid,midi/test/test-1.mid")
    folder, *files = report["results"]
    assert (report["task"], folder["split"], folder["pieces"], folder["count"]) == ("notes", "test", 2, 60)
    assert folder["log_likelihood"] == pytest.approx(sum(file["log_likelihood"] for file in files))
    assert folder["mean"] == folder["log_likelihood"] / 60


def test_samples_json_gives_the_score_of_each_written_file(capsys, tmp_path):
    launch("sample", "--checkpoint=run", "--rhythm=midi", f"--output={tmp_path}", "--num_samples=2", "--temperature=2")
    assert capsys.readouterr().out == f"{tmp_path / 'index.html'}\n"
    samples = json.loads((tmp_path / "samples.json").read_text("utf-8"))["samples"]
    assert [sample["file"] for sample in samples] == [f"test-{n}-00{k}.mid" for n in "01" for k in "01"]
    scored = evaluated(capsys, "--data=" + ",".join(str(tmp_path / sample["file"]) for sample in samples))["results"]
    assert [s["log_likelihood"] for s in samples] == pytest.approx([s["log_likelihood"] for s in scored], rel=1e-5)
    assert len({sample["log_likelihood"] for sample in samples}) == 4


def test_surprise_adds_up_to_the_score_and_names_stay_text(capsys, tmp_path):
    source = shutil.copy("midi/test/test-0.mid", tmp_path / "=1+1.mid")
    report = evaluated(capsys, f"--data={source}", f"--surprise_csv={tmp_path}/n.csv", f"--surprise_png={tmp_path}")
    rows = list(csv.DictReader((tmp_path / "n.csv").read_text("utf-8").splitlines()))
    assert sum(float(row["log_likelihood"]) for row in rows) == pytest.approx(report["results"][0]["log_likelihood"])
    assert {row["piece"] for row in rows} == {"'=1+1.mid"}
    assert sorted(int(row["pitch"]) for row in rows) == sorted(read_piece(source).pitch)
    assert (tmp_path / "=1+1-000.png").read_bytes().startswith(b"\x89PNG")


def test_the_surprise_table_has_each_notes_bar_beat_and_analysis(tmp_path):
    (tmp_path / "jig.abc").write_text("X:1\nM:6/8\nL:1/8\nK:C\nG|c3 de2|c6|\n")
    launch("evaluate", "--checkpoint=run", f"--data={tmp_path}/jig.abc", f"--surprise_csv={tmp_path}/n.csv")
    rows = list(csv.DictReader((tmp_path / "n.csv").read_text("utf-8").splitlines()))
    assert list(rows[0])[:7] == ["data", "piece", "track", "pitch", "start", "end", "log_likelihood"]
    column = {name: [float(row[name]) for row in rows] for name in list(rows[0])[2:]}
    assert column["bar"] == [0, 1, 1, 1, 2]
    assert column["beat"] == pytest.approx([2 + 2 / 3, 1, 2, 2 + 1 / 3, 1])
    (found,) = analyse(*load_model("run")[:2], [read_piece(tmp_path / "jig.abc")])
    assert column["entropy"] == pytest.approx(found.entropy, abs=1e-4)
    assert column["pitch_log_likelihood"] == pytest.approx(found.log_likelihood["pitch"], abs=1e-4)
    assert column["likeliest_pitch"] == found.pitch_log_probs.argmax(1).tolist()


def test_fine_tuning_on_one_file_starts_from_the_checkpoint_and_says_how_it_validates(capsys, tmp_path):
    launch("train", "--data=midi/test/test-0.mid", f"--workdir={tmp_path}", "--init_from=run", "--max_steps=0")
    said = capsys.readouterr().err
    assert "too few pieces to hold any out" in said
    assert (
        f"Starting from trained_on {evaluated(capsys, '--data=midi/test/test-0.mid')['results'][0]['mean']:.4f}" in said
    )
    np.testing.assert_array_equal(load_model(tmp_path).params["embedding"], load_model("run").params["embedding"])


def test_no_output_replaces_an_input(tmp_path, capsys):
    for name in ("a.mid", "a-000.mid"):
        write_midi(random_piece(0), tmp_path / name)
    before = snapshot(tmp_path)
    launch("sample", "--checkpoint=run", f"--rhythm={tmp_path}", "--split=all", f"--output={tmp_path}", "--overwrite")
    with pytest.raises(SystemExit):
        launch("evaluate", "--checkpoint=run", f"--data={tmp_path}/a.mid", f"--surprise_csv={tmp_path}/a.mid")
    assert capsys.readouterr().err.count("would replace the input") == 1
    assert snapshot(tmp_path).items() > before.items()


def test_flags_that_do_nothing_are_pointed_out(tmp_path, capsys):
    flags = ["--checkpoint=run", "--rhythm=midi/test/test-0.mid", f"--output={tmp_path}"]
    launch("sample", *flags)
    assert "Warning" not in capsys.readouterr().err
    launch("sample", *flags, "--prime_beats=999", "--voice_rhythm=beats")
    assert re.search("it is a copy.*without --add_voices", capsys.readouterr().err, re.DOTALL)
    launch("sample", *flags, "--add_voices=1", "--prime_beats=1", "--voice_rhythm=free")
    assert re.search("keeps every note, so --keep.*cannot choose a rhythm", capsys.readouterr().err, re.DOTALL)


def test_a_roll_model_says_when_it_takes_nothing_from_the_source(tmp_path, capsys):
    launch("train", "--data=midi", "--task=roll", f"--workdir={tmp_path}/roll", *TINY, "--max_steps=0")
    flags = [f"--checkpoint={tmp_path}/roll", "--source=midi/test/test-0.mid", "--frames=8", f"--output={tmp_path}/new"]
    launch("sample", *flags, "--prime_beats=1")
    assert "Warning" not in capsys.readouterr().err
    launch("sample", *flags)
    assert "takes no notes from --source" in capsys.readouterr().err


def test_a_notes_model_says_that_it_drops_chord_symbols(tmp_path, capsys):
    lead_sheet = dataclasses.replace(random_piece(0), arrangement=Arrangement(chord_symbols=(ChordSymbol(0, "Am"),)))
    write_midi(lead_sheet, source := tmp_path / "lead_sheet.mid")
    launch("sample", "--checkpoint=run", f"--source={source}", f"--output={tmp_path}")
    assert "a notes model does not follow the chord symbols" in capsys.readouterr().err
    assert not read_piece(tmp_path / "lead_sheet-000.mid").arrangement.chord_symbols


def test_the_keys_are_printed_once_for_all_takes(tmp_path, monkeypatch, capsys):
    def drafted(request, sources):
        keys = ((1, "G major"), (9, "D major"))
        return [Drawn(sources[0], sources[0], np.zeros(len(sources[0]), bool), 0.0, keys)] * 2

    monkeypatch.setattr("walder_jax.composing.part_requests.draw", drafted)
    launch("sample", "--source=ode_to_joy", f"--output={tmp_path}")
    assert capsys.readouterr().err.count("Keys of ode_to_joy.abc: G major, D major from bar 9.") == 1


@pytest.mark.parametrize(("flags", "drops"), [([], False), (["--scale=Ab major"], True)])
def test_a_variation_says_when_its_scale_drops_the_chord_symbols(flags, drops, tmp_path, monkeypatch, capsys):
    def drafted(request, sources):
        draft = draft_variation(sources[0], request.wishes)
        return [Drawn(draft.piece, sources[0], draft.kept, 0.0)]

    monkeypatch.setattr("walder_jax.composing.part_requests.draw", drafted)
    launch("sample", "--source=greensleeves", f"--output={tmp_path}", *flags)
    assert ("with --scale does not follow the chord symbols" in capsys.readouterr().err) == drops
    assert bool(read_piece(tmp_path / "greensleeves-000.mid").arrangement.chord_symbols) != drops


@pytest.mark.parametrize(
    ("slowest", "flags", "warns"),
    [(1.3, [], True), (1.0, [], False), (1.3, ["--density=2"], False), (1.3, ["--closeness=0.5"], False)],
)
def test_rewriting_says_when_a_piece_in_free_time_keeps_its_rhythm(
    slowest, flags, warns, tmp_path, monkeypatch, capsys
):
    def unchanged(request, sources):
        return [Drawn(sources[0], sources[0], np.zeros(len(sources[0]), bool), 0.0)]

    monkeypatch.setattr("walder_jax.composing.note_requests.draw", unchanged)
    ode = read_piece("ode_to_joy")
    lengths = np.diff(ode.start, append=ode.end[-1]) * np.random.default_rng(0).uniform(1, slowest, len(ode))
    ticks = np.append(0, np.cumsum(lengths)).astype(int)
    write_midi(Piece.from_notes(ode.pitch, ticks[:-1], ticks[1:]), played := tmp_path / "played.mid")
    launch("sample", "--checkpoint=run", f"--source={played}", "--redo_bars=5:8", f"--output={tmp_path}/new", *flags)
    assert ("no steady beat" in capsys.readouterr().err) == warns


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("train --data=notingham --workdir=new", "nottingham"),
        ("train --data=midi --workdir=new --hiden_size=8", "--hidden_size"),
        ("train --data=midi --workdir=new --init_from=run --hidden_size=16", "--hidden_size=8"),
        ("train --data=midi --workdir=new --repeats=1,2", "one number for each"),
        ("train --data=midi --workdir=new --without=votes", "motif model"),
        ("train --data=midi --workdir=new --num_processes=2", "--coordinator"),
        ("train --data=midi --workdir=run --hidden_size=9", "different run, with --hidden_size=8 (not 9)"),
        ("train --data=midi --workdir=run --flagfile=small.flags", "different run, with --hidden_size=8 (not 128)"),
        ("train --data=midi --workdir=run --model=motif", "different run, with --model=paper (not motif)"),
        ("train --data=midi --workdir=run --task=roll", "different run, with --task=notes (not roll)"),
        ("train --data=midi/train --workdir=run " + " ".join(TINY), "--accept_new_data"),
        ("train --data=midi --workdir=gs://new/run", "only local paths"),
        ("train --data=midi --workdir=new --model=motiv", "Did you mean motif"),
        ("train --data=midi --workdir=new --model=nowhere:Mine", "Cannot import nowhere:Mine"),
        ("train --data=midi --workdir=new --model=json:JSONDecoder", "no subclass of walder_jax.Model"),
        ("evaluate --checkpoint=new --data=midi", "no checkpoint at new"),
        ("evaluate --checkpoint=midi --data=midi", "no usable checkpoint"),
        ("sample --checkpoint=run --output=new", "--source"),
        ("sample --checkpoint=run --output=new --frames=8", "roll model"),
        ("sample --checkpoint=run --output=new --rhythm=midi --top_p=0", "top_p"),
        ("sample --checkpoint=run --output=new --rhythm=midi --formats=mp3", "wav"),
        ("sample --checkpoint=run --output=new --rhythm=midi --pitch_range=60:60", "bar "),
        ("reproduce --output=new --data=bach", "jsb"),
    ],
)
def test_a_mistake_ends_in_one_message_and_writes_nothing(command, cause, capsys, home):
    with pytest.raises(SystemExit) as exit_:
        launch(*command.split())
    printed = capsys.readouterr()
    assert exit_.value.code
    assert (printed.out, printed.err.count("Error:")) == ("", 1)
    assert cause in printed.err.splitlines()[-1]
    assert not (home / "new").exists()


@pytest.mark.parametrize("preset", ["nott", "jsb", "piano", "muse", "pooled"])
def test_presets_need_no_further_flag_and_hold_the_papers_recipe(preset, monkeypatch):
    from launch import train
    from launch.common import training_flags
    from walder_jax.models.paper import PaperModel
    from walder_jax.recipe import Recipe

    monkeypatch.setattr(train, "main", lambda: None)
    launch("train", f"--flagfile={preset}.flags", "--dtype=float32")
    assert training_flags.model_from(train.FLAGS, "notes") == PaperModel("notes", 800, 2, 0.55)
    assert training_flags.recipe_from(train.FLAGS) == Recipe(50, 150, augment=True, learning_rate=1e-3, max_epochs=60)


def test_a_run_of_hours_is_announced_and_the_bar_agrees(capsys, monkeypatch):
    step = 0
    for clock in ("launch.common.progress.monotonic", "tqdm.std.time"):
        monkeypatch.setattr(clock, lambda: 6 * step)
    with progress.watch_training() as watcher:
        for step in (1, 2, 3):
            watcher.on_step(step, step / 3003, -1.0)
    assert re.search("up to 5 hours on this CPU.*5:00:00 left, step 3", capsys.readouterr().err, re.DOTALL)


def test_reproduce_fills_the_tables_and_does_nothing_twice(tmp_path, capsys, monkeypatch):
    def stand_in(name, task, **_):
        return Dataset(name, {split: (random_roll(len(name)), random_roll(len(split))) for split in SPLITS})

    monkeypatch.setattr("launch.reproduce.load_dataset", stand_in)
    flags = [f"--output={tmp_path}", "--tasks=roll", "--data=jsb", *TINY]
    launch("reproduce", *flags)
    tables = capsys.readouterr().out
    augmented, plain, pooled = experiments.read_results(tmp_path)
    assert [len(run["test"]) for run in (augmented, plain, pooled)] == [4, 1, 4]
    assert (plain["converged"], plain["recipe"]["augment"], pooled["recipe"]["augment"]) == (False, False, True)
    assert f"{augmented['test']['musedata']['mean']:.3f} ±" in tables
    assert "-5.01" in tables
    monkeypatch.setattr(experiments, "score", pytest.fail)
    launch("reproduce", *flags)
    assert capsys.readouterr().out == tables == (tmp_path / "tables.md").read_text("utf-8")

    with pytest.raises(SystemExit):
        launch("reproduce", *flags, "--seed=1")
    assert "choose another --output" in capsys.readouterr().err

    # A record must not outlive the weights that it describes.
    monkeypatch.setattr(experiments, "score", score)
    shutil.rmtree(tmp_path / "runs")
    launch("reproduce", *flags, "--variants=plain", "--learning_rate=0.1")
    assert experiments.read_results(tmp_path)[1]["test"] != plain["test"]


def test_help_groups_the_flags_and_lists_the_presets_and_scales(capsys):
    texts = {}
    for name in ("train", "reproduce", "sample"):
        launch(name, "--help")
        texts[name] = " ".join(capsys.readouterr().out.split())
    assert re.search(r"The model: --model=paper .* Learning: --batch_size=50 .* Presets", texts["train"])
    assert all(path.name in texts["train"] for path in PRESETS.iterdir())
    assert "small.flags The paper's network" in texts["reproduce"]
    assert "jsb.flags" not in texts["reproduce"] + texts["sample"]
    assert all(scale in texts["sample"] for scale in SCALES)


def test_a_users_model_is_imported_only_when_a_flag_names_it(tmp_path, monkeypatch, capsys):
    shutil.copy(Path(__file__).parents[2] / "examples" / "own_model.py", tmp_path / "my_networks.py")
    monkeypatch.syspath_prepend(tmp_path)
    mine, run = "--model=my_networks:GRUModel", tmp_path / "run"
    with mock.patch.dict(MODELS):
        launch("train", "--data=midi", f"--workdir={run}", mine, *TINY)
    del sys.modules["my_networks"]
    with pytest.raises(SystemExit):
        launch("evaluate", "--data=midi", f"--checkpoint={run}")
    assert "give its import path to --model" in capsys.readouterr().err
    assert "my_networks" not in sys.modules
    with mock.patch.dict(MODELS):
        assert evaluated(capsys, "--data=midi", f"--checkpoint={run}", mine)["results"][0]["count"] == 60
        launch("sample", "--rhythm=midi/test/test-0.mid", f"--checkpoint={run}", f"--output={tmp_path}", mine)
        launch("report", f"--checkpoint={run}", f"--output={tmp_path}/report", mine)
        assert load_model(run).model.dropout_rate == 0.2
    assert len(read_piece(tmp_path / "test-0-000.mid")) == 30
