"""Small runs and a prepared folder, and what the launchers make of them. It works in the current folder."""

import contextlib
import io
import json
from pathlib import Path

from helpers import launch

import data_pipeline as dp

SMALL = ("--hidden_size=8", "--batch_size=3", "--unroll=8", "--checkpoint_every_steps=2", "--learning_rate=0.01")
RUNS = {
    "paper-notes": ("--data=midi", *SMALL),
    "paper-roll": ("--data=midi", "--task=roll", *SMALL),
    "motif-notes": ("--data=prepared", "--flagfile=motif.flags", "--schedule=constant", *SMALL),
}


def train(run, steps):
    launch("train", f"--workdir={run}", *RUNS[run], f"--max_steps={steps}")


def evaluate(run):
    with contextlib.redirect_stdout(io.StringIO()) as output:
        launch("evaluate", f"--checkpoint={run}", "--data=prepared", "--json")
    return json.loads(output.getvalue())["results"][0]["log_likelihood"]


def sample(run):
    job = "--frames=6" if run.endswith("roll") else "--rhythm=midi/test/test-0.mid"
    launch("sample", f"--checkpoint={run}", job, "--seed=1", f"--output=samples/{run}")
    with open(f"samples/{run}/samples.json", encoding="utf-8") as manifest:
        return dp.read_piece(f"samples/{run}/{json.load(manifest)['samples'][0]['file']}").pitch.tolist()


def use(run):
    """Scores and samples a stored run, then resumes it."""
    found = {"score": evaluate(run), "sample": sample(run)}
    train(run, 6)
    return found | {"resumed_score": evaluate(next(Path(run, "checkpoints").glob("*6")))}


def prepared_notes():
    splits = dp.load_dataset("prepared").splits
    fields = ("track", "pitch", "start", "end")
    return {name: [[getattr(p, field).tolist() for field in fields] for p in pieces] for name, pieces in splits.items()}
