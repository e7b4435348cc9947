"""Cleans music into train.csv, valid.csv and test.csv, and says in report.json what became of each file.

  python -m launch.prepare --data=my_midi --output=prepared
  python -m launch.prepare --data=song.mid

A single file needs no --output: its tracks are printed, with the numbers that --keep_tracks takes.
"""

from absl import flags

from data_pipeline.datasets.loading import is_one_file, read_dataset, require_pieces, split_sources
from data_pipeline.datasets.prepared import prepared_files, write_prepared
from data_pipeline.errors import WalderError
from data_pipeline.files import refuse_overwriting
from data_pipeline.music.pieces import Piece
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
inputs.define_reading_flags(FLAGS)
group_flags(FLAGS, {"What to read, and where to write": " ".join(FLAGS)})


def main() -> None:
    sources, options = split_sources(FLAGS.data), inputs.read_options(FLAGS)
    files = inputs.files(FLAGS, FLAGS.data)
    if FLAGS.output:
        refuse_overwriting(files, prepared_files(FLAGS.output))
    elif not all(map(is_one_file, sources)):
        raise WalderError("Give --output. Only single files can go without, to have their tracks printed.")
    datasets = [read_dataset(source, data_dir=FLAGS.data_dir, notify=cli.say, options=options) for source in sources]
    sizes = write_prepared(datasets, FLAGS.output) if FLAGS.output else {}
    for dataset in datasets:
        require_pieces(dataset)
        if dataset.whole or not FLAGS.output:
            print("\n\n".join(track_table(piece) for piece in dataset.select("all") if isinstance(piece, Piece)))
    if FLAGS.output:
        print(f"Wrote {', '.join(f'{count:,} {split}' for split, count in sizes.items())} pieces to {FLAGS.output}.")


if __name__ == "__main__":
    cli.run(FLAGS, main, __doc__)
