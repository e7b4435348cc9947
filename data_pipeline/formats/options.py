"""The choices that change how a file is read."""

import dataclasses
import inspect
from collections.abc import Callable
from typing import Any, Literal

from data_pipeline.errors import WalderError, require_one_of

Pedal = Literal["restrike", "hold", "ignore"]
PEDALS: tuple[Pedal, ...] = ("restrike", "hold", "ignore")
# The notes task gives the model every note's end, so a note that a restrike cuts off would give away the next pitch.
PEDAL_BY_TASK: dict[str, Pedal] = {"notes": "hold", "roll": "restrike", "parts": "restrike"}
# Raise this whenever a correction changes the notes, metres or roles of cleaned music, and let the reader skip that
# correction for older versions. Version 2 knows drums that are written as pitches, the diamond heads of a chart,
# MusicXML's <instrument-sound>, Humdrum's *thru, and the title of a MIDI file.
READER_VERSION = 2


@dataclasses.dataclass(frozen=True)
class ReadOptions:
    """A reader takes those that concern it as keyword arguments of the same names.

    Attributes:
      pedal: a pedalled note ends when its key is struck again, only when the pedal lifts, or at its release. By
        default, the task chooses, and music that is not `cleaned` keeps the lengths that its keys were held for.
      by_voice: a score gives one part for each written voice, and not one for each staff.
      cleaned: the paper's cleaning drops overlapping notes and parts of one note. That is for training and scoring, and
        never for music that goes back to its owner.
      split_pedal, split_by_voice: the reading whose notes choose a piece's split, however the piece is then read. Only
        runs that stored no options have others.
      released_samples: a folder's music includes the samples of a release that kept no digests of its outputs. That
        too is only for runs that stored no options.
      reader_version: which notes and instruments the readers find. A run keeps the version that it began with, so that
        its data stays the same when a reader is corrected.
    """

    pedal: Pedal | None = None
    by_voice: bool = False
    cleaned: bool = True
    split_pedal: Pedal = "restrike"
    split_by_voice: bool = False
    released_samples: bool = False
    reader_version: int = READER_VERSION

    def __post_init__(self) -> None:
        if self.pedal is not None:
            require_one_of(PEDALS, self.pedal, "pedal")
        require_one_of(PEDALS, self.split_pedal, "split_pedal")
        if self.reader_version not in range(1, READER_VERSION + 1):
            raise WalderError(f"`reader_version` cannot be {self.reader_version}. Give 1 to {READER_VERSION}.")

    def for_task(self, task: str) -> "ReadOptions":
        """Returns the options with the task's pedal rule, if they name none and the music is cleaned.

        Drums are never cleaned, since that would drop a file that has no notes.
        """
        if task == "drums":
            return dataclasses.replace(self, cleaned=False)
        if self.pedal is None and self.cleaned:
            return dataclasses.replace(self, pedal=PEDAL_BY_TASK[task])
        return self

    def for_splits(self) -> "ReadOptions":
        """Returns the reading whose notes choose a piece's split."""
        return dataclasses.replace(self, pedal=self.split_pedal, by_voice=self.split_by_voice, cleaned=True)

    def taken_by(self, reader: Callable[..., Any]) -> dict[str, Any]:
        """Returns the options that a reader has arguments for."""
        arguments = inspect.signature(reader).parameters
        return {name: value for name, value in vars(self).items() if name in arguments}


DEFAULT_OPTIONS = ReadOptions()
EVERY_NOTE = ReadOptions(cleaned=False)
