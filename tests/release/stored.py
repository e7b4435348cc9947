"""Small runs and a prepared folder, and what the launchers make of them. It works in the current folder.

`record.py` runs this under each release, so it uses only what the manual shows.
"""

import contextlib
import importlib
import io
import json
import tarfile
from pathlib import Path

import data_pipeline as dp

BATCH = ("--batch_size=3", "--unroll=8")
SMALL = ("--hidden_size=8", *BATCH, "--checkpoint_every_steps=2", "--learning_rate=0.01")
RUNS = {
    "paper-notes": ("--data=midi", *SMALL),
    "paper-roll": ("--data=midi", "--task=roll", *SMALL),
    "motif-notes": ("--data=prepared", "--flagfile=motif.flags", "--schedule=constant", *SMALL),
    # These leave as much as they can to defaults and presets, which a later release may change.
    "motif-defaults": ("--data=midi", "--model=motif", *BATCH),
    "finetune": ("--data=midi", "--flagfile=finetune.flags", *BATCH),
    "own-model": ("--data=midi", "--model=examples.own_model:GRUModel", *BATCH),
    "parts": ("--data=midi", "--task=parts", "--hidden_size=8", *BATCH),
    "finetune-parts": ("--data=midi", "--flagfile=finetune-parts.flags", *BATCH),
    # The notes choose these files' splits, and the pedal rule changes the notes.
    "pedalled-notes": ("--data=pedalled", *SMALL),
    "pedalled-roll": ("--data=pedalled", "--task=roll", *SMALL),
    "pedalled-hold": ("--data=pedalled", "--pedal=hold", *SMALL),
    # It has no validation piece.
    "one-file": ("--data=pedalled/0.mid", *SMALL),
}
# Compiling is slow, so the other runs are only resumed up to the step that they have reached.
TRAINED_FURTHER = ("paper-notes", "paper-roll", "motif-notes", "finetune-parts", "pedalled-notes", "one-file")
# The parts sampler steers by rules that may improve, so its samples are no promise.
SAMPLED = ("paper-notes", "paper-roll", "motif-notes")


def unpack(archive_path, folder, names=None):
    """Unpacks the named top folders of an archive, or all of them."""
    with tarfile.open(archive_path) as archive:
        for member in filter(tarfile.TarInfo.isfile, archive):
            if names is None or member.name.partition("/")[0] in names:
                (folder / member.name).parent.mkdir(parents=True, exist_ok=True)
                (folder / member.name).write_bytes(archive.extractfile(member).read())


def launch(name, *arguments):
    module = importlib.import_module(f"launch.{name}")
    module.cli.run(module.FLAGS, module.main, module.__doc__, list(arguments))


def train(run, steps):
    launch("train", f"--workdir={run}", *RUNS[run], f"--max_steps={steps}")


def evaluate(run, data="prepared"):
    with contextlib.redirect_stdout(io.StringIO()) as output:
        launch("evaluate", f"--checkpoint={run}", f"--data={data}", "--json")
    return json.loads(output.getvalue())["results"][0]["log_likelihood"]


def sample(run):
    job = "--frames=6" if run.endswith("roll") else "--rhythm=midi/test/test-0.mid"
    launch("sample", f"--checkpoint={run}", job, "--seed=1", f"--output=samples/{run}")
    with open(f"samples/{run}/samples.json", encoding="utf-8") as manifest:
        return dp.read_piece(f"samples/{run}/{json.load(manifest)['samples'][0]['file']}").pitch.tolist()


def use(run):
    """Scores and samples a stored run, then resumes it."""
    if run not in TRAINED_FURTHER:
        train(run, 4)
        return {}
    found = {"score": evaluate(run)} | ({"sample": sample(run)} if run in SAMPLED else {})
    if run == "pedalled-notes":
        found["own_test_score"] = evaluate(run, "pedalled")
    train(run, 6)
    return found | {"resumed_score": evaluate(next(Path(run, "checkpoints").glob("*6")))}


def prepared_notes():
    splits = dp.load_dataset("prepared").splits
    fields = ("track", "pitch", "start", "end")
    return {name: [[getattr(p, field).tolist() for field in fields] for p in pieces] for name, pieces in splits.items()}
