"""Many files to one dataset, with an account of every file."""

import contextlib
import dataclasses
import time
from collections.abc import Callable, Iterator, Sequence

from data_pipeline.datasets.beyond_tables import completed
from data_pipeline.datasets.finding import SPLIT_FILES
from data_pipeline.datasets.read_ahead import reading_ahead
from data_pipeline.datasets.roland import is_from_a_roland_kit, with_general_midi_keys
from data_pipeline.datasets.source_files import InputFile, file_reader
from data_pipeline.encoding.drums.grid import kit_hits
from data_pipeline.encoding.parts.notes import beyond_limits
from data_pipeline.errors import DataError, Notify
from data_pipeline.formats import why_empty
from data_pipeline.formats.contents import Contents
from data_pipeline.formats.options import DEFAULT_OPTIONS, ReadOptions
from data_pipeline.music.grid import to_roll
from data_pipeline.music.pieces import SPLITS, Dataset, FileReport, Music, Piece, Roll, Task, has_only_hits
from data_pipeline.music.splits import hashed_split

NO_KIT = "it has no hits of a drum kit"
_SECONDS_BETWEEN_NEWS = 5
_SECONDS_ALONE = 1.5


@dataclasses.dataclass(frozen=True)
class Corpus(Dataset):
    """A dataset without validation pieces. `spare` numbers the training pieces that can be held out in their place."""

    spare: frozenset[int] = frozenset()


def read_corpus(
    name: str,
    files: Sequence[InputFile],
    task: Task,
    notify: Notify | None = None,
    *,
    options: ReadOptions = DEFAULT_OPTIONS,
    select: Callable[[InputFile, Contents], Contents] = lambda file, contents: contents,
    one_file: bool = False,
) -> Dataset:
    """Returns the pieces of all files. One that cannot be used is reported as skipped, so there may be no pieces.

    `select` gives the part of a file's contents that belongs in the dataset. With `one_file`, a lone piece makes a
    dataset that is `whole`. It goes in the training split, where `launch.prepare` leaves it useful.
    """
    options = options.for_task(task)
    splits: dict[str, list[Music]] = {split: [] for split in SPLITS}
    reports = []
    read = file_reader(options)
    read_for_splits = None if options == options.for_splits() else file_reader(options.for_splits())
    whole = False
    some_are_placed = any(file.split for file in files)
    for file in _paced(name, files, notify, options):
        report = FileReport(file.name, "skipped")
        try:
            contents = select(file, completed(file, read(file), task, options))
            note_ons = contents.notes + sum(contents.dropped.values())
            report = dataclasses.replace(
                report, note_ons=note_ons, notes=contents.notes, dropped=contents.dropped, warnings=contents.warnings
            )
            whole = one_file and len(contents.music) == 1
            named = _named(file, contents, task)
            chosen = ["train"] if whole else _splits_of(file, contents, read_for_splits)
            placed = list(zip(chosen, named, strict=True))
            if task == "drums":
                placed = _with_a_kit(placed)
        except DataError as error:
            reports.append(dataclasses.replace(report, reason=str(error)))
            continue
        if some_are_placed and not file.split:
            stray = "it lies outside the train, valid and test folders, so its content chose its split"
            report = dataclasses.replace(report, warnings=(*report.warnings, stray))
        its_splits = {split for split, _ in placed}
        only_split = its_splits.pop() if len(its_splits) == 1 else None
        number = len(splits[only_split]) if only_split and len(placed) == 1 else None
        reports.append(dataclasses.replace(report, status="ok", split=only_split, piece=number))
        for split, music in placed:
            splits[split].append(music)
    return Dataset(name, {split: tuple(pieces) for split, pieces in splits.items()}, tuple(reports), whole)


def with_spare_pieces(dataset: Dataset, reference: Dataset) -> Corpus:
    """Marks about a tenth of the training pieces as spare, by their notes in `reference`, which is read for splits."""
    splits = _splits_like(dataset.splits["train"], reference.splits["train"])
    return Corpus(**vars(dataset), spare=frozenset(number for number, split in enumerate(splits) if split == "valid"))


def _splits_of(
    file: InputFile, contents: Contents, read_for_splits: Callable[[InputFile], Contents] | None
) -> Sequence[str]:
    """Returns each piece's split. It is the same in every reading, or a test piece of one would train in another."""
    if contents.splits:
        return contents.splits
    if file.split:
        return [file.split] * len(contents.music)
    try:
        reference = read_for_splits(file).music if read_for_splits else contents.music
    except DataError:
        reference = ()
    return _splits_like(contents.music, reference)


def _splits_like(pieces: Sequence[Music], reference: Sequence[Music]) -> list[str]:
    """Returns the hashed split that each piece has in another reading.

    One that has no notes there is for training, unless it has only drums.
    """
    if len(pieces) == len(reference):
        return [hashed_split(music) for music in reference]
    by_name = {music.name: hashed_split(music) for music in reference}
    return [by_name.get(music.name, hashed_split(music) if has_only_hits(music) else "train") for music in pieces]


def _named(file: InputFile, contents: Contents, task: Task) -> list[Music]:
    """Returns each piece of a file, named and in the task's form."""
    is_empty_split = file.name.rpartition("/")[2] in SPLIT_FILES.values() and not contents.dropped
    if not contents.music and not is_empty_split:
        raise DataError(why_empty(contents))
    pieces: list[Music] = []
    for music in contents.music:
        if isinstance(music, Roll) and task != "roll":
            raise DataError("it holds piano rolls, which have no note lengths. Use it with the roll task")
        music = dataclasses.replace(music, name=f"{file.name}#{music.name}" if contents.music[1:] else file.name)
        if isinstance(music, Piece) and len(music) and task == "parts" and (fault := beyond_limits(music)):
            raise DataError(f"it {fault}")
        pieces.append(to_roll(music) if isinstance(music, Piece) and task == "roll" else music)
    return pieces


def _with_a_kit(placed: list[tuple[str, Music]]) -> list[tuple[str, Music]]:
    """Returns those of a file's splits and pieces that have drums, on General MIDI's keys. Raises if none has."""
    drummed: list[tuple[str, Music]] = []
    for split, music in placed:
        if isinstance(music, Piece):
            piece = with_general_midi_keys(music) if is_from_a_roland_kit(music) else music
            if kit_hits(piece.hits):
                drummed.append((split, piece))
    if not drummed:
        raise DataError(NO_KIT)
    return drummed


def _paced(name: str, files: Sequence[InputFile], notify: Notify | None, options: ReadOptions) -> Iterator[InputFile]:
    """Yields the files. Where they turn out slow to read, reports progress and has a second process read ahead."""
    began = last_news = time.monotonic()
    alone = True
    with contextlib.ExitStack() as stack:
        for done, file in enumerate(files):
            now = time.monotonic()
            if alone and now - began > _SECONDS_ALONE and len(files) - done > max(done, 1):
                stack.enter_context(reading_ahead(files[done + 1 :], options))
                alone = False
            if notify and now - last_news > _SECONDS_BETWEEN_NEWS:
                notify(f"Reading {name}: {done:,} of {len(files):,} files.")
                last_news = now
            yield file
