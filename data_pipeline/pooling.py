"""Choosing what a run trains and validates on."""

import hashlib
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from data_pipeline.errors import DataError
from data_pipeline.pieces import Dataset, Music, Roll


def pool(
    datasets: Sequence[Dataset], repeats: Sequence[int] = (), notify: Callable[[str], None] = lambda message: None
) -> tuple[list[Music], list[Music]]:
    """The training and validation pieces of all datasets. `repeats` says how often an epoch holds each dataset."""
    if repeats and len(repeats) != len(datasets):
        raise DataError(f"--repeats needs one number for each of the {len(datasets)} entries of --data.")
    train: list[Music] = []
    valid: list[Music] = []
    for dataset, times in zip(datasets, repeats or [1] * len(datasets), strict=True):
        if dataset.splits["train"] and not dataset.whole:
            train += dataset.splits["train"] * times
            valid += dataset.splits["valid"]
        else:
            notify(f"{dataset.name} has no separate training split, so all of its pieces are trained on.")
            train += dataset.select("all") * times
    if not valid:
        notify(
            "There are too few pieces to hold any out for validation. The training pieces stand in: their score "
            "will flatter the model and cannot stop it overfitting, so keep the run short."
        )
    return train, valid or list(dict.fromkeys(train))


def fingerprint(pieces: Iterable[Music]) -> str:
    """A hash of all that a model sees of the pieces, in order. Names and places do not count."""
    digest = hashlib.sha256()
    for piece in pieces:
        for field in (piece.pitch, piece.sizes) if isinstance(piece, Roll) else (piece.pitch, piece.start, piece.end):
            digest.update(np.append(len(field), field).astype("<i8").tobytes())
    return digest.hexdigest()[:16]
