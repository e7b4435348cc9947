"""The choices that change how a file is read."""

import dataclasses
import inspect
from collections.abc import Callable
from typing import Any, Literal

from data_pipeline.errors import require_one_of

Pedal = Literal["restrike", "hold", "ignore"]
PEDALS: tuple[Pedal, ...] = ("restrike", "hold", "ignore")
# The notes task gives the model every note's end, so a note that a restrike cuts off would give away the next pitch.
PEDAL_BY_TASK: dict[str, Pedal] = {"notes": "hold", "roll": "restrike", "parts": "restrike"}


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
      named_drums: a MIDI track may be known for drums by its name, and a MusicXML staff for drums or for a chart by its
        clef or its heads. A run that began without this goes on without it.
    """

    pedal: Pedal | None = None
    by_voice: bool = False
    cleaned: bool = True
    split_pedal: Pedal = "restrike"
    split_by_voice: bool = False
    released_samples: bool = False
    named_drums: bool = True

    def __post_init__(self) -> None:
        if self.pedal is not None:
            require_one_of(PEDALS, self.pedal, "pedal")
        require_one_of(PEDALS, self.split_pedal, "split_pedal")

    def for_task(self, task: str) -> "ReadOptions":
        """Returns the options with the task's pedal rule, if they name none and the music is cleaned."""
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
