"""Which split a piece belongs to."""

import hashlib

import numpy as np

from data_pipeline import limits
from data_pipeline.music.pieces import Music, Roll, has_only_hits

_SPLIT_NAMES = {
    **dict.fromkeys(("train", "training", "traindata"), "train"),
    **dict.fromkeys(("valid", "val", "validation", "validdata"), "valid"),
    **dict.fromkeys(("test", "testing", "testdata"), "test"),
}
_SPLIT_BY_TENTH = ("train",) * 8 + ("valid", "test")


def named_split(name: object) -> str | None:
    """Returns the split that a folder, file or key is named after, if any."""
    return _SPLIT_NAMES.get(str(name).strip().lower())


def hashed_split(music: Music) -> str:
    """Returns train, valid or test, about 80/10/10, by a hash of the notes, or without any, of the hits.

    Only pitches and times count, so a renamed or rearranged copy lands in the same split.
    """
    if isinstance(music, Roll):
        values = np.concatenate([music.sizes, music.pitch])
    elif has_only_hits(music):
        values = np.array([(hit.tick - music.hits[0].tick, hit.key) for hit in music.hits])
    else:
        notes = np.stack(
            [music.end - music.start, music.pitch, music.start - music.start.min(initial=limits.TICKS.most)]
        )
        values = notes[:, np.lexsort(notes)]
    return split_of_bytes(values.astype("<i8").tobytes())


def split_of_bytes(data: bytes) -> str:
    """Returns train, valid or test, about 80/10/10, by a hash of the bytes."""
    digest = hashlib.sha256(data).digest()
    return _SPLIT_BY_TENTH[int.from_bytes(digest[:8]) % len(_SPLIT_BY_TENTH)]
