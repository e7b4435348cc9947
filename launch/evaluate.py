"""Prints a model's exact log-likelihood of some music, whether that is held out, and the paper's figures.

python -m launch.evaluate --checkpoint=runs/nott --data=nottingham --split=test
python -m launch.evaluate --data=tune.mid --surprise_csv=notes.csv --surprise_png=pictures
"""

import contextlib
import functools
import json
from collections.abc import Sequence
from pathlib import Path

from absl import flags

import walder_jax as wj
from data_pipeline.datasets.held_out import Scoring, choose_pieces
from data_pipeline.datasets.jsb16 import JSB16, voice_sixteenths
from data_pipeline.datasets.loading import dataset_name, existing_sources, load_dataset, read_dataset
from data_pipeline.datasets.pedal_rules import pedal_rule
from data_pipeline.datasets.provenance import Provenance
from data_pipeline.datasets.track_numbers import numbered_like
from data_pipeline.files import write_atomically
from data_pipeline.formats.options import EVERY_NOTE, ReadOptions
from data_pipeline.music.pieces import Music, Task
from data_pipeline.outputs import Outputs
from data_pipeline.render.plots.surprise import write_surprise_picture
from data_pipeline.render.sample_files import numbered_stems
from data_pipeline.results.comparison import score_table
from data_pipeline.results.tables import Scored, surprise_csv
from launch.common import cli, inputs, runtime
from launch.common.help_text import group_flags
from launch.common.own_models import define_model_flag, load_checkpoint

# An analysis takes over a kilobyte a note, so only a few pieces' are held at a time.
_PIECES_AT_ONCE, _LANES = 64, 8

FLAGS = flags.FlagValues()
flags.DEFINE_string("checkpoint", "pretrained-notes", "A workdir, or a bundled model.", flag_values=FLAGS)
define_model_flag(FLAGS)
flags.DEFINE_string("data", None, "Benchmarks, files or folders, comma-separated.", required=True, flag_values=FLAGS)
inputs.define_split(FLAGS, "Which pieces. test and valid leave out those that the model has met.")
group_flags(FLAGS, {"Model and data": " ".join(FLAGS)})
flags.DEFINE_bool("json", False, "Print JSON instead of a table.", flag_values=FLAGS)
flags.DEFINE_string("surprise_csv", None, "File for each note's log-likelihood and entropy.", flag_values=FLAGS)
flags.DEFINE_string("surprise_png", None, "Folder for piano rolls coloured by surprise.", flag_values=FLAGS)
cli.define_overwrite_flag(FLAGS)
group_flags(FLAGS, {"Output": "json surprise_csv surprise_png overwrite"})


def _choose_pieces(task: Task, provenance: Provenance, options: ReadOptions) -> list[Scoring]:
    split = FLAGS.split if FLAGS["split"].present else None
    scorings = []
    for source in existing_sources(FLAGS.data, FLAGS.data_dir):
        load = functools.partial(load_dataset, source, task, data_dir=FLAGS.data_dir)
        scorings.append(choose_pieces(load, provenance, options, split, cli.say))
    return scorings


def _numbered_for_sampling(scoring: Scoring) -> list[Music]:
    """Returns the pieces with the track numbers that `launch.sample` takes."""
    options = inputs.read_options(FLAGS, EVERY_NOTE)
    dataset = read_dataset(scoring.data, data_dir=FLAGS.data_dir, splits=[scoring.split], options=options)
    by_name = {piece.name: piece for piece in dataset.select("all")}
    return [numbered_like(piece, by_name.get(piece.name)) for piece in scoring.pieces]


def _surprise_of(saved: "wj.SavedModel", scoring: Scoring, result: "wj.Score") -> list[Scored]:
    """Returns each piece with the model's columns for its notes or frames."""
    pieces: Sequence[Music] = scoring.pieces
    if saved.model.task == "roll":
        tables = [{"log_likelihood": by_frame} for by_frame in result.by_piece]
    else:
        groups = (pieces[first : first + _PIECES_AT_ONCE] for first in range(0, len(pieces), _PIECES_AT_ONCE))
        tables = [each.to_table() for group in groups for each in wj.analyse(saved.model, saved.params, group, _LANES)]
        pieces = _numbered_for_sampling(scoring) if FLAGS.surprise_csv else pieces
    return [(scoring.data, *pair) for pair in zip(pieces, tables, strict=True)]


def _write_surprise(outputs: Outputs, scored: Sequence[Scored], pictures: Sequence[str]) -> None:
    """Makes the table and every picture before any of them takes its place."""
    with contextlib.ExitStack() as stack:
        if FLAGS.surprise_csv:
            path = Path(FLAGS.surprise_csv)
            write_atomically(stack.enter_context(outputs.staging(path.parent)) / path.name, surprise_csv(scored))
        if FLAGS.surprise_png:
            stage = stack.enter_context(outputs.staging(FLAGS.surprise_png))
            for name, (_, piece, table) in zip(pictures, scored, strict=True):
                write_surprise_picture(piece, table["log_likelihood"], stage / name)


def main() -> None:
    runtime.configure_process()
    outputs = Outputs(FLAGS.overwrite, inputs.files(FLAGS, FLAGS.data))
    if FLAGS.surprise_csv:
        outputs.check([FLAGS.surprise_csv])
    saved = load_checkpoint(FLAGS, FLAGS.checkpoint)
    task = saved.model.task
    provenance = inputs.provenance_of(FLAGS, saved, FLAGS.data)
    options = inputs.read_options(FLAGS, provenance.options)
    scorings = _choose_pieces(task, provenance, options)
    pictures = [f"{stem}.png" for stem in numbered_stems(piece.name for each in scorings for piece in each.pieces)]
    if FLAGS.surprise_png:
        outputs.check(Path(FLAGS.surprise_png, name) for name in pictures)

    results = []
    scored: list[Scored] = []
    for scoring in scorings:
        result = wj.score(saved.model, saved.params, scoring.pieces)
        reading = {"pedal": pedal_rule(scoring.data, scoring.pieces, task, options), "by_voice": options.by_voice}
        results.append(scoring.summary() | reading | result.summary())
        if task == "parts" and dataset_name(scoring.data) == JSB16:
            results[-1]["per_voice_and_sixteenth"] = result.log_likelihood / voice_sixteenths(scoring.pieces)
        if FLAGS.surprise_csv or FLAGS.surprise_png:
            scored += _surprise_of(saved, scoring, result)
    _write_surprise(outputs, scored, pictures)
    print(json.dumps({"task": task, "results": results}) if FLAGS.json else score_table(task, results))


if __name__ == "__main__":
    cli.run(FLAGS, main, __doc__)
