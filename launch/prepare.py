"""Cleans music into train.csv, valid.csv and test.csv, and says in report.json what became of each file.

  python -m launch.prepare --data=my_midi --output=prepared

The report also gives each piece's track numbers and instruments, for --keep_tracks.
"""

from absl import flags

from data_pipeline.datasets.loading import read_dataset, require_pieces, split_sources
from data_pipeline.datasets.prepared import prepared_files, write_prepared
from data_pipeline.files import refuse_overwriting
from launch.common import cli, inputs

FLAGS = flags.FlagValues()
flags.DEFINE_string("data", None, "Benchmarks, files or folders, comma-separated.", required=True, flag_values=FLAGS)
flags.DEFINE_string("output", None, "Folder for the tables and the report.", required=True, flag_values=FLAGS)
inputs.define_reading_flags(FLAGS)


def main() -> None:
    sources, options = split_sources(FLAGS.data), inputs.read_options(FLAGS)
    refuse_overwriting(inputs.files(FLAGS, FLAGS.data), prepared_files(FLAGS.output))
    datasets = [read_dataset(source, data_dir=FLAGS.data_dir, notify=cli.say, options=options) for source in sources]
    sizes = write_prepared(datasets, FLAGS.output)
    for dataset in datasets:
        require_pieces(dataset)
    print(f"Wrote {', '.join(f'{count:,} {split}' for split, count in sizes.items())} pieces to {FLAGS.output}.")


if __name__ == "__main__":
    cli.run(FLAGS, main, __doc__)
