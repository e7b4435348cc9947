"""From the value of `--data` to datasets."""

import dataclasses
import difflib
import os
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from data_pipeline.datasets.archives import ARCHIVE_SUFFIX
from data_pipeline.datasets.benchmarks import BENCHMARKS, DataDir, benchmark_files, ensure_present
from data_pipeline.datasets.chorales import CHORALES, chorale_files
from data_pipeline.datasets.corpus import NO_KIT, read_corpus, with_spare_pieces
from data_pipeline.datasets.finding import Found, archive_files, files_among, single_file
from data_pipeline.datasets.groove import read_groove
from data_pipeline.datasets.jsb16 import JSB16, jsb16_download, read_jsb16
from data_pipeline.datasets.open_scores import COLLECTIONS, GROOVE, collection_files
from data_pipeline.datasets.source_files import InputFile, suffix_of
from data_pipeline.datasets.summary import drum_summary, summary
from data_pipeline.datasets.tunebooks import TUNEBOOKS, read_tunebooks, tunebook_files
from data_pipeline.datasets.walking import expand, has_wildcard
from data_pipeline.errors import DataError, Notify
from data_pipeline.formats import READERS
from data_pipeline.formats.example_tunes import EXAMPLE_TUNES, example_or_path, tune_suggestion
from data_pipeline.formats.options import DEFAULT_OPTIONS, ReadOptions
from data_pipeline.formats.readers import EXPORT_ADVICE
from data_pipeline.music.pieces import ALL_TASKS, SPLITS, Dataset, Music, Roll, Task
from data_pipeline.music.roles import role_of

Source = str | os.PathLike[str]

_NAMES = (*BENCHMARKS, JSB16, *COLLECTIONS, TUNEBOOKS, CHORALES)
# Pictures and recordings lie beside most music, and are not meant to be read.
_UNWANTED_ADVICE = {EXPORT_ADVICE[".png"], EXPORT_ADVICE[".wav"]}
_KINDS_NAMED = 8
_SINGERS = ("soprano", "alto", "tenor", "bass", "voice")
# The MIDI files of `jsb` are left out: their notes do not lie on the grid that their headers state.
_STYLES = {
    JSB16: "chorale",
    CHORALES: "chorale",
    "hymns": "hymn",
    "nottingham": "folk",
    "lieder": "song",
    "quartets": "quartet",
    TUNEBOOKS: "tune",
    "polish": "piano",
    "chopin": "piano",
    "freedoom": "band",
    "cc0_midis": "band",
}
_DRUM_STYLES = {"freedoom": "game", "cc0_midis": "game"}


def split_sources(value: str) -> list[str]:
    """Returns the entries of a comma-separated list. A path that exists or matches is taken whole, commas included."""
    words, entries = value.split(","), []
    while words:
        runs = (count for count in range(len(words), 1, -1) if _is_there(",".join(words[:count]).strip()))
        count = next(runs, 1)
        entry, words = ",".join(words[:count]), words[count:]
        entries.append(entry if _exists(entry) else entry.strip())
    if not any(entries):
        raise DataError(f"No data was named. Give a file, a folder, or one of {', '.join(_NAMES)}.")
    return list(filter(None, entries))


def existing_sources(value: str, data_dir: DataDir = None) -> list[str]:
    """Returns `split_sources`, or raises: a mistake in the last entry should not wait for the first one's download."""
    sources = split_sources(value)
    for source in sources:
        if source in COLLECTIONS and is_named(source):
            collection_files(source, data_dir)
        elif not is_named(source) and not _is_there(example_or_path(source)):
            raise _not_found(source)
    return sources


def load_datasets(
    value: str,
    task: Task = "notes",
    *,
    data_dir: DataDir = None,
    splits: Sequence[str] = SPLITS,
    notify: Notify | None = None,
    options: ReadOptions = DEFAULT_OPTIONS,
) -> list[Dataset]:
    """Returns one dataset for each entry of a comma-separated list.

    Args:
      value: the value of `--data`, such as "hymns,my_midi".
      task, data_dir, splits, notify, options: as in `load_dataset`, for every entry.
    """
    return [
        load_dataset(source, task, data_dir=data_dir, splits=splits, notify=notify, options=options)
        for source in existing_sources(value, data_dir)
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
    """Loads a named dataset, example tune, file, folder, zip archive or wildcard. Raises if it has no usable piece.

    Args:
      source: one entry of `--data`. The names in `BENCHMARKS` and "chorales" win over a path of that name, and a
        path that exists wins over all else. A `Path` is never a name.
      task: "notes" gives `Piece`s and "roll" gives `Roll`s. "parts" gives `Piece`s with the `style` of their dataset.
        "drums" gives the `Piece`s that have hits, with or without notes.
      data_dir: where named datasets are kept. By default WALDER_DATA_DIR, else the user's cache folder.
      splits: the splits that are needed. A named dataset may leave the others empty.
      notify: receives progress, terms of use, and a summary of what was skipped or dropped.
      options: how the pedal and written voices are read. By default the task chooses the pedal rule.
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
    """Returns what `load_dataset` does, with the account of the files even if none of them was usable."""
    if task not in ALL_TASKS:
        raise DataError(f"There is no task {task!r}. Give one of {', '.join(ALL_TASKS)}.")
    wanted = SPLITS if "all" in splits else splits
    options = options.for_task(task)
    dataset = _read_source(source, task, data_dir, wanted, notify, options)
    if task == "parts" and is_named(source):
        dataset = _with_styles(dataset, _STYLES)
    if task == "drums" and dataset_name(source) in _DRUM_STYLES:
        dataset = _with_styles(dataset, _DRUM_STYLES)
    if "valid" in wanted and not dataset.splits["valid"] and not dataset.whole and options != options.for_splits():
        dataset = with_spare_pieces(dataset, _read_source(source, task, data_dir, wanted, None, options.for_splits()))
    if notify and dataset.select("all"):
        notify("\n".join(drum_summary(dataset) if task == "drums" else summary(dataset, options.cleaned)))
    return dataset


def require_pieces(dataset: Dataset) -> None:
    """Raises, with the reasons, if a dataset has no piece."""
    if dataset.select("all"):
        return
    if not dataset.files:
        raise DataError(f"{dataset.name} holds no music files. These are read: {' '.join(READERS)}")
    are_drums = any("percussion" in file.dropped and file.reason != NO_KIT for file in dataset.files)
    remedy = " Drums need `task=drums`, or a drummer such as pretrained-drums." if are_drums else ""
    if is_one_file(dataset.name):
        raise DataError(f"Cannot use {dataset.name}: {dataset.files[0].reason or 'it has no notes'}.{remedy}")
    raise DataError("\n".join([f"No file in {dataset.name} can be used.{remedy}", *summary(dataset)[1:]]))


def input_files(source: Source, data_dir: DataDir = None) -> list[Path]:
    """Returns every file that loading one entry of `--data` may read, for `refuse_overwriting`."""
    name = os.fspath(source)
    files: Sequence[InputFile]
    if not is_named(source):
        files = files_at(source)[0]
    elif name in BENCHMARKS:
        files = [file for task in ("notes", "roll") for file in benchmark_files(name, task, data_dir)]
    elif name == JSB16:
        return [jsb16_download(data_dir).path]
    elif name == TUNEBOOKS:
        files = tunebook_files()
    else:
        files = collection_files(name, data_dir) if name in COLLECTIONS else chorale_files(name)
    return list(dict.fromkeys(file.path for file in files))


def is_named(source: Source) -> bool:
    """Returns whether an entry of `--data` means a dataset that the package knows by name, and not a path."""
    if not isinstance(source, str):
        return False
    return source in BENCHMARKS or source.partition(":")[0] == CHORALES or (source in _NAMES and not _exists(source))


def dataset_name(source: Source) -> str:
    """Returns the name of the known dataset that an entry of `--data` means or is a part of, or "" for a path."""
    return os.fspath(source).partition(":")[0] if is_named(source) else ""


def dataset_names(datasets: Iterable[Dataset]) -> frozenset[str]:
    """Returns the `dataset_name` of each dataset that has one."""
    return frozenset(name for dataset in datasets if (name := dataset_name(dataset.name)))


def is_one_file(source: Source) -> bool:
    """Returns whether an entry of `--data` means one music file or example tune. An archive is a folder."""
    path = example_or_path(source)
    return not is_named(source) and os.path.isfile(path) and suffix_of(path.name) != ARCHIVE_SUFFIX


def _read_source(
    source: Source, task: Task, data_dir: DataDir, splits: Sequence[str], notify: Notify | None, options: ReadOptions
) -> Dataset:
    name = os.fspath(source)
    if not is_named(source):
        if notify and source in _NAMES and _exists(source):
            notify(f"{name} is a path here, and is read in place of the dataset of that name.")
        files, others = files_at(source, options)
        if notify and others:
            notify(_not_read(name, others))
        return read_corpus(name, files, task, notify, options=options, one_file=is_one_file(source))
    if name in BENCHMARKS:
        return _read_benchmark(name, task, data_dir, splits, notify, options)
    if name == JSB16:
        return read_jsb16(task, data_dir, notify)
    if name == TUNEBOOKS:
        return read_tunebooks(task, notify, options)
    if name == GROOVE:
        return read_groove(task, data_dir, splits, notify, options)
    if name in COLLECTIONS:
        scores = [file for file in collection_files(name, data_dir, notify) if file.split in splits]
        return read_corpus(name, scores or collection_files(name, data_dir), task, notify, options=options)
    return read_corpus(name, chorale_files(name), task, notify, options=options)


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


def _with_styles(dataset: Dataset, styles: dict[str, str]) -> Dataset:
    """Returns a named dataset with its style on each piece. A piece of `polish` with a singer is a song."""
    name = dataset_name(dataset.name)

    def styled(piece: Any) -> Music:
        is_song = name == "polish" and any(role_of(part) in _SINGERS for part in piece.arrangement.parts)
        return dataclasses.replace(piece, style="song" if is_song else styles.get(name, ""))

    splits = {split: tuple(map(styled, pieces)) for split, pieces in dataset.splits.items()}
    return dataclasses.replace(dataset, splits=splits)


def files_at(source: Source, options: ReadOptions = DEFAULT_OPTIONS) -> Found:
    """Returns the files behind an entry that is no dataset's name."""
    path = example_or_path(source)
    if source not in EXAMPLE_TUNES and not _exists(source):
        root, matches = expand(os.fspath(source))
        if not matches or not has_wildcard(os.fspath(source)):
            raise _not_found(source)
        return files_among(matches, root, options.released_samples)
    if path.is_dir():
        return files_among([path], path, options.released_samples)
    if suffix_of(path.name) != ARCHIVE_SUFFIX:
        return [single_file(path)], Counter()
    try:
        return archive_files(path)
    except DataError as error:
        raise DataError(f"Cannot use {os.fspath(source)}: {error}.") from error


def _not_read(name: str, others: Counter[str]) -> str:
    """Counts the files that were passed over, and says how those that may hold music can be read."""
    kinds = ", ".join(f"{count:,} {suffix}" for suffix, count in others.most_common(_KINDS_NAMED))
    lines = [f"{name}: {others.total():,} other file(s) are not read ({kinds})."]
    if readable := sorted(others.keys() & {*READERS, ARCHIVE_SUFFIX}):
        example = "" if suffix_of(name) == ARCHIVE_SUFFIX else f" with a wildcard such as **/*{readable[0]}"
        lines.append(f"  If the {', '.join(readable)} files hold music, give them by themselves{example}.")
    advised = [
        suffix for suffix in sorted(others.keys() & EXPORT_ADVICE) if EXPORT_ADVICE[suffix] not in _UNWANTED_ADVICE
    ]
    return "\n".join([*lines, *(f"  To use a {suffix} file: {EXPORT_ADVICE[suffix]}." for suffix in advised)])


def _exists(source: Source) -> bool:
    return os.path.exists(os.path.expanduser(source))


def _is_there(source: Source) -> bool:
    name = os.fspath(source)
    return _exists(name) or (has_wildcard(name) and bool(expand(name)[1]))


def _not_found(source: Source) -> DataError:
    name = os.fspath(source)
    if has_wildcard(name):
        return DataError(
            f"No file or folder matches {name}. Check the letter case, or write **/ to look in subfolders."
        )
    folder, leaf = os.path.split(name.rstrip("/"))
    try:
        neighbours = os.listdir(os.path.expanduser(folder) or ".")
    except OSError:
        neighbours = []
    names = () if folder else (*_NAMES, *EXAMPLE_TUNES)
    known = {other.lower(): other for other in [*neighbours, *names]}
    begun = [other for other in names if len(leaf) > 2 and other[:3] == leaf[:3].lower()]
    close = [other for other in difflib.get_close_matches(leaf.lower(), known, 2) if known[other] != leaf] or begun
    suggestion = f" Did you mean {os.path.join(folder, known[close[0]])}?" if close else tune_suggestion(Path(name))
    return DataError(
        f"There is no dataset, file or folder named {name}.{suggestion} Give a file, a folder, or one of "
        f"{', '.join(_NAMES)}. The example tunes are {', '.join(EXAMPLE_TUNES)}."
    )
