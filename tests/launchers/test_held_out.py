"""No score of music that a model has met passes as held out, and a model reads music as it did in training."""

import functools
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from helpers import launch, random_piece, snapshot, tiny_model, write_corpus
from midi_bytes import midi_file, played

import walder_jax as wj
from data_pipeline import ReadOptions, load_dataset, pool, write_midi
from data_pipeline.datasets.benchmark_sketches import midi_sketches, sketch_rows
from data_pipeline.datasets.held_out import choose_pieces
from data_pipeline.datasets.provenance import Provenance, decode_sketches
from walder_jax.checkpoints.saved_model import load_provenance
from walder_jax.training.curves import read_curves

TINY = ["--hidden_size=8", "--batch_size=3", "--unroll=10", "--max_steps=0"]
READINGS = [ReadOptions("hold"), ReadOptions("ignore"), ReadOptions(by_voice=True), ReadOptions(cleaned=False)]


def write_pedalled(folder, count=40):
    """Melodies that strike keys again under the pedal, so that each pedal rule reads them otherwise."""
    folder.mkdir(parents=True)
    for number in range(count):
        pitches = np.random.default_rng(number).integers(60, 72, 32).tolist()
        melody = [(pitch, 1200 * place, 1200 * place + 600) for place, pitch in enumerate(pitches)]
        pedal = [(9600 * bar + tick, [0xB0, 64, value]) for bar in range(4) for tick, value in ((10, 127), (9500, 0))]
        (folder / f"{number}.mid").write_bytes(midi_file(played(melody, *pedal)))
    return folder


def write_book(path, count):
    tunes = ("".join(np.random.default_rng(number).choice(list("CDEFGABcdefg"), 32)) for number in range(count))
    path.write_text("\n".join(f"X:{number}\nL:1/4\nK:C\n{tune}|\n" for number, tune in enumerate(tunes, 1)))


def names(pieces):
    return [piece.name for piece in pieces]


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    folder = tmp_path_factory.mktemp("home")
    write_corpus(folder / "midi")
    write_pedalled(folder / "pedalled")
    write_book(folder / "book.abc", 30)
    data = ",".join(str(folder / name) for name in ("midi", "pedalled", "book.abc"))
    launch("train", f"--data={data}", f"--workdir={folder / 'run'}", *TINY)
    return folder


@pytest.fixture(autouse=True)
def at_home(home, monkeypatch):
    monkeypatch.chdir(home)


@pytest.fixture
def evaluate(capsys):
    def evaluate(data, *flags, checkpoint="run"):
        capsys.readouterr()
        launch("evaluate", f"--checkpoint={checkpoint}", f"--data={data}", "--json", *flags)
        return json.loads(capsys.readouterr().out)["results"][0]

    return evaluate


@pytest.fixture
def refusal(capsys):
    def refusal(*command):
        with pytest.raises(SystemExit):
            launch(*command)
        return capsys.readouterr().err.splitlines()[-1]

    return refusal


def test_each_task_has_its_pedal_rule():
    def notes(task, pedal=None):
        return sum(
            len(piece.pitch) for piece in load_dataset("pedalled", task, options=ReadOptions(pedal)).select("all")
        )

    assert notes("notes") == notes("notes", "hold") < notes("parts") == 40 * 32
    assert notes("roll") == notes("roll", "restrike") != notes("roll", "ignore")


@pytest.mark.parametrize("task", ["notes", "roll"])
def test_no_reading_moves_a_piece_to_another_split(task, tmp_path):
    def placed(source, options):
        dataset = load_dataset(source, task, options=options)
        return [names(pieces) for pieces in (*pool([dataset]), dataset.splits["test"])]

    write_pedalled(tmp_path / "train")
    for source in ("pedalled", tmp_path):
        expected = placed(source, ReadOptions("restrike"))
        assert 0 < len(expected[1]) < 10
        assert [placed(source, options) for options in READINGS] == [expected] * len(READINGS)


def test_reading_by_voice_moves_no_tune_to_another_split(tmp_path):
    tunes = (f"X:{n}\nL:1/4\nK:C\nC{n} D & C{n} F|\n" for n in range(1, 40))
    (path := tmp_path / "unisons.abc").write_text("\n".join(tunes))
    by_staff, by_voice = (load_dataset(path, options=ReadOptions(by_voice=choice)).splits for choice in (False, True))
    assert len(by_staff["train"][0]) < len(by_voice["train"][0])
    assert list(map(names, by_staff.values())) == list(map(names, by_voice.values()))


def test_a_file_of_many_tunes_is_scored_on_its_test_split_and_sampled_whole(evaluate, tmp_path):
    splits = load_dataset("book.abc").splits
    default, whole = evaluate("book.abc"), evaluate("book.abc", "--split=all")
    assert (default["split"], default["pieces"], default["held_out"]) == ("test", len(splits["test"]), True)
    met = (whole["held_out"], whole["trained_on"], whole["validated_on"])
    assert met == (False, len(splits["train"]), len(splits["valid"]))
    launch("sample", "--checkpoint=run", "--source=book.abc", f"--output={tmp_path}")
    assert len(list(tmp_path.glob("*.mid"))) == 30


@pytest.mark.parametrize("flags", [[], ["--pedal=ignore"]])
def test_one_training_file_is_scored_and_marked_under_any_name(flags, evaluate, tmp_path, capsys):
    splits = load_dataset("pedalled").splits
    assert evaluate(f"pedalled/{splits['test'][0].name}", *flags)["held_out"] is True
    copy = shutil.copy(f"pedalled/{splits['train'][0].name}", tmp_path / "new.mid")
    assert evaluate(copy, *flags)["held_out"] is False
    launch("evaluate", "--checkpoint=run", f"--data={copy}")
    assert "| no: 1 trained on |" in capsys.readouterr().out


def test_a_test_split_loses_the_pieces_that_the_model_has_met(evaluate, tmp_path, refusal):
    folder = shutil.copytree("midi", tmp_path / "midi")
    shutil.copy(folder / "train/train-0.mid", folder / "test/a.mid")
    shutil.copy(folder / "valid/valid-0.mid", folder / "test/b.mid")
    result = evaluate(folder)
    assert (result["pieces"], result["left_out"], result["held_out"]) == (2, 2, True)
    assert result["log_likelihood"] == evaluate("midi")["log_likelihood"]
    assert evaluate(folder, "--split=valid")["held_out"] is False


def test_an_empty_test_split_is_not_filled_with_training_pieces(evaluate, tmp_path, refusal):
    shutil.copytree("midi/train", tmp_path / "train")
    assert "--split=all" in refusal("evaluate", "--checkpoint=run", f"--data={tmp_path}")
    write_midi(random_piece(999), tmp_path / "train" / "new.mid")
    result = evaluate(tmp_path)
    assert (result["pieces"], result["left_out"], result["held_out"]) == (1, 4, True)


def test_a_run_without_validation_pieces_reports_no_validation_score(tmp_path, capsys):
    launch("train", "--data=midi/train/train-0.mid", f"--workdir={tmp_path}/one", *TINY)
    said = capsys.readouterr()
    assert "No piece was held out" in said.out
    assert "validation score is" not in said.out
    assert "valid -" not in said.err
    assert [row.keys() & {"valid", "trained_on"} for row in read_curves(tmp_path / "one")] == [{"trained_on"}]


def test_the_reading_and_the_music_stay_with_a_model_wherever_it_goes(evaluate, tmp_path):
    first, tuned = tmp_path / "first", tmp_path / "tuned"
    launch("train", "--data=pedalled", f"--workdir={first}", "--pedal=ignore", *TINY)
    launch("train", "--data=pedalled", f"--workdir={first}", "--max_steps=0")
    launch("train", "--data=midi", f"--workdir={tuned}", f"--init_from={first}", *TINY)
    wj.save_model(tmp_path / "saved", *wj.load_model(tuned))
    shutil.copytree(tuned / "checkpoints" / "0", tmp_path / "step")
    for checkpoint in (first, tuned, tmp_path / "saved", tmp_path / "step"):
        result = evaluate("pedalled", "--split=train", checkpoint=checkpoint)
        assert (result["pedal"], result["count"]) == ("ignore", 32 * result["trained_on"])
    assert evaluate("pedalled")["pedal"] == "hold"
    (tuned / "provenance.json").write_text("{")
    assert load_provenance(tuned) == load_provenance(tmp_path / "saved")


def test_weights_of_unknown_origin_have_no_score_that_is_known_to_be_held_out(evaluate, tmp_path):
    model, params = tiny_model("paper", "notes")
    wj.save_model(tmp_path / "bare", model, params)
    pieces, recipe = pool([load_dataset("midi")]), wj.Recipe(3, 10, max_steps=0)
    wj.train(model, recipe, *pieces, tmp_path / "tuned", params)
    wj.train(model, recipe, *pieces, tmp_path / "new", provenance=Provenance(ReadOptions("ignore")))
    results = [evaluate("midi", checkpoint=tmp_path / name) for name in ("bare", "tuned", "new")]
    assert [(each["held_out"], each["pedal"]) for each in results] == [(None, "hold"), (None, "hold"), (True, "ignore")]


def test_a_report_reads_music_as_its_model_did(tmp_path, capsys):
    launch("train", "--data=pedalled", f"--workdir={tmp_path}/run", "--pedal=restrike", *TINY)
    launch("report", "--data=pedalled", f"--checkpoint={tmp_path}/run", f"--output={tmp_path}/report")
    assert "| 1,280 |" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("command", "file"),
    [
        ("evaluate --checkpoint=run --data=midi/test/test-0.mid --surprise_csv={}/notes.csv", "notes.csv"),
        ("evaluate --checkpoint=run --data=midi/test/test-0.mid --surprise_png={}", "test-0-000.png"),
        ("report --piece=midi/test/test-0.mid --output={}", "columns.png"),
    ],
)
def test_a_users_file_is_refused_before_the_work_and_our_own_is_replaced(command, file, tmp_path, refusal, monkeypatch):
    words = [word.format(tmp_path) for word in command.split()]
    (tmp_path / file).write_text("mine")
    with monkeypatch.context() as patch:
        patch.setattr("walder_jax.score", pytest.fail)
        patch.setattr("launch.report.columns_section", pytest.fail)
        assert "--overwrite" in refusal(*words)
    assert snapshot(tmp_path) == {Path(file): b"mine"}
    launch(*words, "--overwrite")
    launch(*words)
    assert (tmp_path / file).read_bytes() != b"mine"


def test_a_failed_evaluation_replaces_nothing(tmp_path, refusal, monkeypatch):
    def full_disk(*_):
        raise OSError("No space left")

    (tmp_path / "notes.csv").write_text("mine")
    monkeypatch.setattr("launch.evaluate.write_surprise_picture", full_disk)
    outputs = [f"--surprise_csv={tmp_path}/notes.csv", f"--surprise_png={tmp_path}", "--overwrite"]
    assert "No space" in refusal("evaluate", "--checkpoint=run", "--data=midi", *outputs)
    assert snapshot(tmp_path) == {Path("notes.csv"): b"mine"}


def test_a_bundled_model_is_not_scored_on_other_editions_of_its_music(data_dir):
    def chosen(name, task):
        provenance = load_provenance(f"pretrained-{task}")
        load = functools.partial(load_dataset, name, task, data_dir=data_dir)
        return choose_pieces(load, provenance, provenance.options)

    piano = chosen("piano_midi", "parts")
    assert (piano.left_out, piano.held_out) == (3, True)
    assert "test/chpn-p13.mid" not in names(piano.pieces)
    chorales = chosen("chorales:60", "notes")
    assert (chorales.left_out > 0, chorales.held_out) == (True, None)
    tunes = chosen("nottingham", "notes")
    assert (len(tunes.pieces), tunes.published_repeats >= 3) == (170, True)


@pytest.mark.parametrize(("name", "split"), [("piano_midi", "train"), ("piano_midi", "valid"), ("jsb", "train")])
def test_a_roll_model_knows_the_midi_files_of_the_benchmarks_that_it_learnt(data_dir, name, split, tmp_path):
    for path in sorted(Path(data_dir, "midi", name, split).iterdir())[:4]:
        shutil.copy(path, tmp_path)
    load = functools.partial(load_dataset, tmp_path, "roll")
    for learnt, met in ((name, 4), ("nottingham", 0)):
        options = ReadOptions("ignore")
        scoring = choose_pieces(load, Provenance(options, frozenset([learnt])), options, "all")
        assert (scoring.trained_on, scoring.validated_on) == ((met, 0) if split == "train" else (0, met))


def test_the_table_of_sketches_is_what_its_command_writes(data_dir):
    rows = [text for _, split, text in sketch_rows("jsb", data_dir) if split == "train"]
    assert decode_sketches(" ".join(rows)) == midi_sketches(["jsb"], "train")


@pytest.mark.parametrize(
    ("checkpoint", "held_out"), [("pretrained-parts", None), ("pretrained-roll", None), ("", True)]
)
def test_an_example_tune_is_not_called_held_out_from_a_collection_of_tunes(checkpoint, held_out):
    provenance = load_provenance(checkpoint) if checkpoint else Provenance()
    load = functools.partial(load_dataset, "greensleeves", "parts")
    assert choose_pieces(load, provenance, provenance.options).held_out is held_out
