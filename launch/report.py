"""Draws the paper's figures for datasets, a checkpoint and a piece, as files and as one self-contained page.

python -m launch.report --data=jsb,nottingham --checkpoint=runs/nott --piece=tune.mid --output=report
"""

from pathlib import Path

from absl import flags

from data_pipeline.datasets.loading import split_sources
from data_pipeline.errors import WalderError
from data_pipeline.formats.options import DEFAULT_OPTIONS
from data_pipeline.music.pieces import TASKS, Task
from data_pipeline.outputs import Outputs
from data_pipeline.render.pages.page import PAGE_NAME
from data_pipeline.render.pages.report import columns_section, data_section, model_section, report_files, write_report
from data_pipeline.results.tables import markdown_table
from launch.common import cli, inputs, runtime
from launch.common.help_text import group_flags
from launch.common.own_models import define_model_flag, load_checkpoint

FLAGS = flags.FlagValues()
flags.DEFINE_string("output", None, "Folder for the page and the figures.", required=True, flag_values=FLAGS)
flags.DEFINE_string("data", None, "Benchmarks, files or folders to sum up, comma-separated.", flag_values=FLAGS)
flags.DEFINE_string("checkpoint", None, "A workdir or bundled model, for curves and embedding.", flag_values=FLAGS)
flags.DEFINE_string("piece", None, "A file to draw as columns. Of a dataset, its first piece.", flag_values=FLAGS)
flags.DEFINE_enum("task", None, TASKS, "How to read music. By default the checkpoint's, else notes.", flag_values=FLAGS)
inputs.define_reading_flags(FLAGS)
define_model_flag(FLAGS)
cli.define_overwrite_flag(FLAGS)
group_flags(FLAGS, {"What to draw, and where": " ".join(FLAGS)})


def main() -> None:
    from walder_jax.training.curves import read_curves

    runtime.configure_process()
    if not (FLAGS.data or FLAGS.checkpoint or FLAGS.piece):
        raise WalderError("There is nothing to report on. Give --data, --checkpoint or --piece.")
    sources = [*inputs.files(FLAGS, FLAGS.data), *inputs.files(FLAGS, FLAGS.piece)]
    outputs = Outputs(FLAGS.overwrite, sources, kind="report")
    names = split_sources(FLAGS.data) if FLAGS.data else []
    outputs.check(report_files(FLAGS.output, names, model=bool(FLAGS.checkpoint), columns=bool(FLAGS.piece)))
    saved = load_checkpoint(FLAGS, FLAGS.checkpoint) if FLAGS.checkpoint else None
    task: Task = FLAGS.task or ("roll" if saved and saved.model.task == "roll" else "notes")
    music = FLAGS.data or FLAGS.piece
    stored = inputs.provenance_of(FLAGS, saved, music).options if saved and music else DEFAULT_OPTIONS
    sections = []
    if FLAGS.data:
        sections.append(data_section(inputs.load(FLAGS, FLAGS.data, task, stored=stored)))
    if saved:
        model, params, path = saved
        sections.append(model_section(FLAGS.checkpoint, model.task, model.embedding(params), read_curves(path)))
    if FLAGS.piece:
        dataset = inputs.load(FLAGS, FLAGS.piece, task, stored=stored)[0]
        sections.append(columns_section(dataset.select("all")[0]))

    with outputs.staging(FLAGS.output) as stage:
        write_report(sections, stage)
    for section in sections:
        if section.table or section.finding:
            print(section.finding or markdown_table(section.table))
    print(Path(FLAGS.output, PAGE_NAME).absolute())


if __name__ == "__main__":
    cli.run(FLAGS, main, __doc__)
