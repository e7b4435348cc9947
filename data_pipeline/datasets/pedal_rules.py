"""Which pedal rule gave pieces their notes. Only MIDI files and scores follow the rule that is asked for."""

import itertools
from collections.abc import Iterable

from data_pipeline.datasets.benchmarks import BENCHMARKS
from data_pipeline.datasets.beyond_tables import stored_pedals
from data_pipeline.datasets.loading import Source, files_at, is_named
from data_pipeline.datasets.source_files import InputFile, SourceFile, file_reader, suffix_of
from data_pipeline.formats import ROLL_READERS, TABLE_READERS, own_format
from data_pipeline.formats.options import Pedal, ReadOptions
from data_pipeline.music.pieces import Music, Task

_WITH_FIXED_LENGTHS = {*TABLE_READERS, *ROLL_READERS, own_format.SUFFIX}


def pedal_rule(source: Source, pieces: Iterable[Music], task: Task, options: ReadOptions) -> Pedal | None:
    """Returns the rule behind these pieces of one entry of `--data`, or None if no one rule is known to be."""
    options = options.for_task(task)
    if is_named(source):
        return None if task == "roll" and source in BENCHMARKS else options.pedal
    # The pieces of a file with several are named as in "test.csv#3", and either name may hold a "#" of its own.
    names = {name for piece in pieces for name in itertools.accumulate(piece.name.split("#"), "{}#{}".format)}
    files = [file for file in files_at(source, options)[0] if file.name in names]
    rules = {rule for file in files for rule in _rules_of(file, options)}
    return rules.pop() if len(rules) == 1 else None


def _rules_of(file: InputFile, options: ReadOptions) -> set[Pedal | None]:
    suffix = suffix_of(file.name)
    if suffix in TABLE_READERS and isinstance(file, SourceFile):
        return stored_pedals(file, file_reader(options)(file), options)
    return {None if suffix in _WITH_FIXED_LENGTHS else options.pedal}
