"""Puts the notes of several pieces into one."""

import dataclasses
from typing import Any

import numpy as np

from data_pipeline.formats.cleaning import NOTE_FIELDS
from data_pipeline.music.pieces import Piece


def joined(*pieces: Piece) -> Piece:
    """Returns the notes of all the pieces, in that order, with the name and arrangement of the first."""
    fields: dict[str, Any] = {name: np.concatenate([getattr(each, name) for each in pieces]) for name in NOTE_FIELDS}
    return dataclasses.replace(pieces[0], **fields)
