"""From the value of `--data` to datasets."""

import dataclasses
import difflib
import os
from collections.abc import Sequence
from pathlib import Path

from data_pipeline.datasets.benchmarks import BENCHMARKS, DataDir, benchmark_files, ensure_present
from data_pipeline.datasets.chorales import CHORALES, chorale_files
from data_pipeline.datasets.corpus import read_corpus, summary
from data_pipeline.datasets.finding import SourceFile, folder_files, single_file
from data_pipeline.datasets.jsb16 import JSB16, jsb16_download, read_jsb16
from data_pipeline.errors import DataError, Notify
from data_pipeline.formats import READERS
from data_pipeline.formats.options import DEFAULT_OPTIONS, ReadOptions
from data_pipeline.music.pieces import SPLITS, TASKS, Dataset, Roll, Task

Source = str | os.PathLike[str]

_NAMES = (*BENCHMARKS, JSB16, CHORALES)


def split_sources(value: str) -> list[str]:
    """The entries of a comma-separated list. An existing path is taken whole, commas included."""
    words, entries = value.split(","), []
    while words:
        runs = (count for count in range(len(words), 1, -1) if _exists(",".join(words[:count]).strip()))
        count = next(runs, 1)
        entry, words = ",".join(words[:count]), words[count:]
        entries.append(entry if _exists(entry) else entry.strip())
    if not any(entries):
        raise DataError(f"No data was named. Give a file, a folder, or one of {', '.join(_NAMES)}.")
    return list(filter(None, entries))


def load_datasets(
    value: str,
    task: Task = "notes",
    *,
    data_dir: DataDir = None,
    splits: Sequence[str] = SPLITS,
    notify: Notify | None = None,
    options: ReadOptions = DEFAULT_OPTIONS,
) -> list[Dataset]:
    """One dataset for each entry of a comma-separated list. See `load_dataset`."""
    sources = split_sources(value)
    # A mistake in the last entry should not wait for the first one's download.
    for source in sources:
        if not _is_named(source):
            _existing_path(source)
    return [
        load_dataset(source, task, data_dir=data_dir, splits=splits, notify=notify, options=options)
        for source in sources
    ]


def load_dataset(
    source: Source,
    task: Task = "notes",
    *,
    data_dir: DataDir = None,
    splits: Sequence[str] = SPLITS,
    notify: Notify | None = None,
    options: ReadOptions = DEFAULT_OPTIONS,
) -> Dataset:
    """Loads a benchmark, the chorales, a file or a folder. Raises DataError if it has no usable piece.

    Args:
      source: one entry of `--data`. A name wins over a folder of that name; a `Path` is always a path.
      task: "notes" gives `Piece`s and "roll" gives `Roll`s.
      data_dir: where benchmarks are kept. By default WALDER_DATA_DIR, else the user's cache folder.
      splits: the splits that are needed. A benchmark may leave the others empty.
      notify: receives progress, terms of use, and a summary of what was skipped or dropped.
      options: how the pedal and written voices are read.
    """
    dataset = read_dataset(source, task, data_dir=data_dir, splits=splits, notify=notify, options=options)
    require_pieces(dataset)
    return dataset


def read_dataset(
    source: Source,
    task: Task = "notes",
    *,
    data_dir: DataDir = None,
    splits: Sequence[str] = SPLITS,
    notify: Notify | None = None,
    options: ReadOptions = DEFAULT_OPTIONS,
) -> Dataset:
    """As `load_dataset`, but returns the account of the files even if none of them was usable."""
    if task not in TASKS:
        raise DataError(f"There is no task {task!r}. Give one of {', '.join(TASKS)}.")
    name = os.fspath(source)
    if source in BENCHMARKS:
        dataset = _read_benchmark(name, task, data_dir, SPLITS if "all" in splits else splits, notify, options)
    elif source == JSB16 and _is_named(source):
        dataset = read_jsb16(task, data_dir, notify)
    else:
        dataset = read_corpus(name, _files(source, notify), task, notify, options=options)
        if not _is_named(source) and _existing_path(source).is_file() and len(dataset.select("all")) == 1:
            dataset = _as_whole(dataset)
    if notify and dataset.select("all"):
        notify("\n".join(summary(dataset)))
    return dataset


def require_pieces(dataset: Dataset) -> None:
    """Raises, with the reasons, if a dataset has no piece."""
    if dataset.select("all"):
        return
    if not dataset.files:
        raise DataError(f"{dataset.name} holds no music files. These are read: {' '.join(READERS)}")
    if os.path.isfile(os.path.expanduser(dataset.name)):
        raise DataError(f"Cannot use {dataset.name}: {dataset.files[0].reason or 'it has no notes'}.")
    raise DataError("\n".join([f"No file in {dataset.name} can be used.", *summary(dataset)[1:]]))


def input_files(source: Source, data_dir: DataDir = None) -> list[Path]:
    """Every file that loading one entry of `--data` may read, for `refuse_overwriting`."""
    if source in BENCHMARKS:
        return [file.path for task in ("notes", "roll") for file in benchmark_files(str(source), task, data_dir)]
    if source == JSB16 and _is_named(source):
        return [jsb16_download(data_dir).path]
    return [file.path for file in _files(source, None)]


def _read_benchmark(
    name: str, task: Task, data_dir: DataDir, splits: Sequence[str], notify: Notify | None, options: ReadOptions
) -> Dataset:
    files = benchmark_files(name, task, data_dir, splits)
    ensure_present(name, list(files.values()), notify)
    dataset = read_corpus(name, list(files), task, notify, options=options)
    ticks = BENCHMARKS[name].ticks_per_frame
    on_their_grid = {
        split: tuple(dataclasses.replace(m, ticks_per_frame=ticks) if isinstance(m, Roll) else m for m in pieces)
        for split, pieces in dataset.splits.items()
    }
    return dataclasses.replace(dataset, splits=on_their_grid)


def _files(source: Source, notify: Notify | None) -> list[SourceFile]:
    if _is_named(source):
        return chorale_files(str(source))
    path = _existing_path(source)
    if not path.is_dir():
        return [single_file(path)]
    files, others = folder_files(path)
    if notify and others:
        kinds = ", ".join(f"{count:,} {suffix}" for suffix, count in others.most_common(8))
        notify(f"{os.fspath(source)}: {others.total():,} other file(s) are not read ({kinds}).")
    return files


def _as_whole(dataset: Dataset) -> Dataset:
    """A lone piece goes to the training split, where `launch.prepare` will leave it useful."""
    splits = {split: dataset.select("all") if split == "train" else () for split in SPLITS}
    return Dataset(dataset.name, splits, (dataclasses.replace(dataset.files[0], split="train"),), whole=True)


def _is_named(source: Source) -> bool:
    if not isinstance(source, str):
        return False
    return source in BENCHMARKS or source.partition(":")[0] == CHORALES or (source == JSB16 and not _exists(source))


def _exists(source: Source) -> bool:
    return os.path.exists(os.path.expanduser(source))


def _existing_path(source: Source) -> Path:
    name = os.fspath(source)
    if _exists(name):
        return Path(os.path.expanduser(name))
    folder, leaf = os.path.split(name.rstrip("/"))
    try:
        neighbours = os.listdir(os.path.expanduser(folder) or ".")
    except OSError:
        neighbours = []
    known = {other.lower(): other for other in [*neighbours, *(() if folder else _NAMES)]}
    begun = [other for other in _NAMES if not folder and len(leaf) > 2 and other[:3] == leaf[:3].lower()]
    close = [other for other in difflib.get_close_matches(leaf.lower(), known, 2) if known[other] != leaf] or begun
    remedy = f"Give a file, a folder, or one of {', '.join(_NAMES)}."
    suggestion = f"Did you mean {os.path.join(folder, known[close[0]])}? " if close else ""
    raise DataError(f"There is no dataset, file or folder named {name}. {suggestion}{remedy}")
