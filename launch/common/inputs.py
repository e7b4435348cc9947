"""Reading the music that a data flag names."""

import dataclasses
import functools
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from absl import flags

import walder_jax as wj
from data_pipeline.datasets.loading import input_files, is_one_file, load_datasets, split_sources
from data_pipeline.datasets.provenance import Provenance
from data_pipeline.errors import DataError
from data_pipeline.formats.options import DEFAULT_OPTIONS, EVERY_NOTE, PEDALS, ReadOptions
from data_pipeline.music.charts import is_drums_alone
from data_pipeline.music.pieces import SPLITS, Dataset, Music, Task
from launch.common import cli

_PEDAL_OF_THE_MODEL = "By default as the model was trained. A new notes model holds, and the others restrike."


class Selection(NamedTuple):
    """The chosen pieces of one entry of a data flag."""

    data: str
    split: str
    pieces: tuple[Music, ...]


def define_reading_flags(values: flags.FlagValues, default_pedal: str = _PEDAL_OF_THE_MODEL) -> None:
    """Defines --data_dir, --pedal and --by_voice. The help of --pedal ends with `default_pedal`."""
    cli.define_data_flags(values)
    flags.DEFINE_enum(
        "pedal",
        None,
        PEDALS,
        "A pedalled note ends when its key is struck again (restrike), only when the pedal lifts (hold), or at its "
        f"release (ignore). {default_pedal}",
        flag_values=values,
    )
    text = "Read a score with one part for each written voice, and not one for each staff."
    flags.DEFINE_bool("by_voice", DEFAULT_OPTIONS.by_voice, text, flag_values=values)


def read_options(values: flags.FlagValues, stored: ReadOptions = DEFAULT_OPTIONS) -> ReadOptions:
    """Returns the options of a run or a model, with those flags of `define_reading_flags` that were given."""
    given = {name: getattr(values, name) for name in ("pedal", "by_voice") if values[name].present}
    return dataclasses.replace(stored, **given)


def provenance_of(values: flags.FlagValues, saved: "wj.SavedModel", sources: str) -> Provenance:
    """Returns a model's provenance. If it stored none, that is recovered where `sources` are its training data."""
    from walder_jax.checkpoints.saved_model import stored_provenance
    from walder_jax.training.released_runs import recover_provenance

    load_sources = functools.partial(load_datasets, sources, saved.model.task, data_dir=values.data_dir)
    return stored_provenance(saved.path) or recover_provenance(saved.path, load_sources)


def define_split(values: flags.FlagValues, text: str = "Which pieces. A single file is taken whole.") -> None:
    """Defines --split and the flags of `define_reading_flags`."""
    flags.DEFINE_enum("split", "test", [*SPLITS, "all"], text, flag_values=values)
    define_reading_flags(values)


def load(
    values: flags.FlagValues,
    sources: str,
    task: Task,
    splits: Sequence[str] = SPLITS,
    stored: ReadOptions = DEFAULT_OPTIONS,
) -> list[Dataset]:
    """Returns the datasets of a data flag, read as `read_options` says."""
    options = read_options(values, stored)
    return load_datasets(sources, task, data_dir=values.data_dir, splits=splits, notify=cli.say, options=options)


def select(values: flags.FlagValues, sources: str, task: Task, needs_pitches: bool) -> list[Selection]:
    """Loads each entry's --split for a musician, with every note.

    If --split was not given, a single file is taken whole, and so is an entry whose default split is empty. A job
    that `needs_pitches` leaves out the pieces with drums alone, unless their entry has no others.
    """
    wanted = SPLITS if values.split == "all" else (values.split,)
    selections = []
    for dataset in load(values, sources, task, wanted, DEFAULT_OPTIONS if task == "roll" else EVERY_NOTE):
        if needs_pitches:
            dataset = _without_drums_alone(dataset)
        split = "all" if dataset.whole or (is_one_file(dataset.name) and not values["split"].present) else values.split
        if not dataset.select(split):
            if values["split"].present:
                raise DataError(f"{dataset.name} has no pieces in its {split} split. Use --split=all.")
            cli.say(f"{dataset.name} has no pieces in its {split} split, so all of its pieces are used.")
            split = "all"
        elif split != "all" and not values["split"].present:
            cli.say(f"Using the {split} split of {dataset.name}. --split=all takes every piece.")
        selections.append(Selection(dataset.name, split, dataset.select(split)))
    return selections


def _without_drums_alone(dataset: Dataset) -> Dataset:
    drums = set(filter(is_drums_alone, dataset.select("all")))
    if len(drums) in (0, len(dataset.select("all"))):
        return dataset
    cli.say(f"Left out {len(drums):,} piece(s) of {dataset.name} with only drums, since this job needs notes.")
    splits = {split: tuple(each for each in pieces if each not in drums) for split, pieces in dataset.splits.items()}
    return dataclasses.replace(dataset, splits=splits)


def files(values: flags.FlagValues, sources: str | None) -> list[Path]:
    """Returns the files behind a data flag, which no output may replace."""
    if not sources:
        return []
    return [path for source in split_sources(sources) for path in input_files(source, values.data_dir)]
