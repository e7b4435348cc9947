"""Cleans music into train.csv, valid.csv and test.csv, and says in report.json what became of each file.

  python -m launch.prepare --data=my_midi --output=prepared
  python -m launch.prepare --data=song.mid

A single file needs no --output: its tracks are printed, with the numbers that --keep_tracks takes.
"""

import dataclasses
import functools

from absl import flags

from data_pipeline.datasets.loading import is_one_file, load_dataset, read_dataset, require_pieces, split_sources
from data_pipeline.datasets.prepared import check_output, write_prepared, write_report_alone
from data_pipeline.errors import Notify, WalderError
from data_pipeline.music.pieces import ALL_TASKS, Piece
from data_pipeline.results.track_table import track_table
from launch.common import cli, inputs
from launch.common.help_text import group_flags

FLAGS = flags.FlagValues()
flags.DEFINE_string(
    "data",
    None,
    "Datasets, files, folders, zip archives or wildcards, comma-separated.",
    required=True,
    flag_values=FLAGS,
)
flags.DEFINE_string("output", None, "Folder for the tables and the report.", flag_values=FLAGS)
flags.DEFINE_enum(
    "task", None, ALL_TASKS, "drums reports on what a drummer reads. The tables serve all others.", flag_values=FLAGS
)
cli.define_overwrite_flag(FLAGS)
inputs.define_reading_flags(FLAGS)
group_flags(FLAGS, {"What to read, and where to write": " ".join(FLAGS)})


def main() -> None:
    sources = split_sources(FLAGS.data)
    if FLAGS.task == "drums":
        _report_on_drums()
        return
    if FLAGS.output:
        _prepare(sources)
        return
    if not all(map(is_one_file, sources)):
        raise WalderError("Give --output. Only single files can go without, to have their tracks printed.")
    for source in sources:
        _print_tracks(source, cli.say)


def _prepare(sources: list[str]) -> None:
    outputs = check_output(FLAGS.output, FLAGS.overwrite, inputs.files(FLAGS, FLAGS.data))
    options = inputs.read_options(FLAGS)
    read = functools.partial(read_dataset, data_dir=FLAGS.data_dir, options=options)
    datasets = [read(source, "notes", notify=cli.say) for source in sources]
    for dataset in datasets:
        if not dataset.select("all"):
            write_report_alone(datasets, FLAGS.output, outputs)
        require_pieces(dataset)
    sizes = write_prepared(datasets, [read(source, "parts") for source in sources], options, FLAGS.output, outputs)
    for dataset in datasets:
        if dataset.whole:
            (piece,) = dataset.select("all")
            _print_tracks(dataset.name, in_tables=len(piece))
    print(f"Wrote {', '.join(f'{count:,} {split}' for split, count in sizes.items())} pieces to {FLAGS.output}.")


def _report_on_drums() -> None:
    """Tables hold no hits, so a drummer reads the files themselves."""
    outputs = check_output(FLAGS.output, FLAGS.overwrite, inputs.files(FLAGS, FLAGS.data)) if FLAGS.output else None
    read = functools.partial(read_dataset, data_dir=FLAGS.data_dir, notify=cli.say, options=inputs.read_options(FLAGS))
    datasets = [read(source, "drums") for source in split_sources(FLAGS.data)]
    if outputs and not write_report_alone(datasets, FLAGS.output, outputs):
        raise WalderError(f"{FLAGS.output} holds other tables or another report. Choose another --output.")
    for dataset in datasets:
        require_pieces(dataset)
    written = f"Wrote report.json to {FLAGS.output}. " if outputs else ""
    print(f"{written}Drums need no tables: give the same --data to launch.train.")


def _print_tracks(source: str, notify: Notify | None = None, in_tables: int | None = None) -> None:
    """Prints the tracks as `launch.sample` numbers them, which is without the paper's cleaning."""
    options = dataclasses.replace(inputs.read_options(FLAGS), cleaned=False)
    dataset = load_dataset(source, notify=notify, options=options)
    print("\n\n".join(track_table(piece) for piece in dataset.select("all") if isinstance(piece, Piece)))
    notes = sum(map(len, dataset.select("all")))
    if in_tables not in (None, notes):
        print(
            f"These are all {notes:,} notes, as launch.sample reads them. Cleaning leaves {in_tables:,} for train.csv."
        )


if __name__ == "__main__":
    cli.run(FLAGS, main, __doc__)
