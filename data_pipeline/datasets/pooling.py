"""Choosing what a run trains and validates on."""

import hashlib
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from data_pipeline.datasets.corpus import Corpus
from data_pipeline.encoding.parts.setting import plain_setting
from data_pipeline.errors import DataError, Notify
from data_pipeline.music.pieces import Dataset, Music, Roll, Task
from data_pipeline.music.splits import hashed_split
from data_pipeline.requests.added_voices import restruck


def pool(
    datasets: Sequence[Dataset],
    repeats: Sequence[int] = (),
    restruck_repeats: Sequence[int] = (),
    notify: Notify = lambda message: None,
) -> tuple[list[Music], list[Music]]:
    """Returns the training and validation pieces of all datasets.

    With too few to hold any out, the second list has the training pieces, and `train` does not call that validation.

    Args:
      datasets: as `load_datasets` gives them.
      repeats: how often an epoch holds each dataset. By default once.
      restruck_repeats: how often it holds the `restruck` version of each. By default never.
      notify: hears when a split is missing, and what stands in for it.
    """
    counts = repeats or [1] * len(datasets), restruck_repeats or [0] * len(datasets)
    if any(len(numbers) != len(datasets) for numbers in counts):
        raise DataError(f"Repeats need one number for each of the {len(datasets)} entries of `data`.")
    train: list[Music] = []
    valid: list[Music] = []
    none_given = not any(dataset.splits["valid"] for dataset in datasets)
    for dataset, times, times_restruck in zip(datasets, *counts, strict=True):
        pieces = dataset.splits["train"]
        if pieces and not dataset.whole:
            valid += dataset.splits["valid"]
            held_out = dict.fromkeys(_spare_pieces(dataset) if none_given else ())
            if 0 < len(held_out) < len(pieces):
                notify(
                    f"{dataset.name} has no valid split, so {len(held_out):,} training piece(s) are held out for it."
                )
                pieces = tuple(piece for piece in pieces if piece not in held_out)
                valid += held_out
        else:
            notify(f"{dataset.name} has no separate training split, so all of its pieces are trained on.")
            pieces = dataset.select("all")
        train += pieces * times
        if times_restruck:
            train += [piece if isinstance(piece, Roll) else restruck(piece) for piece in pieces] * times_restruck
    if not valid:
        notify(
            "There are too few pieces to hold any out, so there is no validation score and nothing stops the model "
            "overfitting. Keep the run short."
        )
    return train, valid or list(dict.fromkeys(train))


def fingerprint(pieces: Iterable[Music], task: Task = "notes") -> str:
    """Returns a hash of all that a model of this task sees of the pieces, in order. Names do not count."""
    digest = hashlib.sha256()
    for piece in pieces:
        for field in _seen(piece, task):
            digest.update(np.append(np.int64(len(field)), field).astype("<i8").tobytes())
    return digest.hexdigest()[:16]


def _spare_pieces(dataset: Dataset) -> list[Music]:
    pieces = dataset.splits["train"]
    if isinstance(dataset, Corpus):
        return [pieces[number] for number in sorted(dataset.spare)]
    return [piece for piece in pieces if hashed_split(piece) == "valid"]


def _seen(piece: Music, task: Task) -> list[Any]:
    if isinstance(piece, Roll):
        return [piece.pitch, piece.sizes]
    notes = [piece.pitch, piece.start, piece.end]
    if task == "drums":
        timing = piece.arrangement.tempos, piece.arrangement.time_signatures
        return [*notes, piece.track, *map(np.ravel, ([hit[:3] for hit in piece.hits], *timing))]
    if task != "parts":
        return notes
    setting = plain_setting(piece)
    return [*notes, piece.track, *setting.metre, setting.parts.role, [setting.style, setting.barlines]]
