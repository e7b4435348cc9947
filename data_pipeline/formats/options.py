"""The choices that change how a file is read."""

import dataclasses
import inspect
from collections.abc import Callable
from typing import Any, Literal

from data_pipeline.errors import require_one_of

Pedal = Literal["restrike", "hold", "ignore"]
PEDALS = ("restrike", "hold", "ignore")


@dataclasses.dataclass(frozen=True)
class ReadOptions:
    """A reader takes those that concern it as keyword arguments of the same names.

    Attributes:
      pedal: a pedalled note ends when its key is struck again, only when the pedal lifts, or at its release. By
        default, music that is not `cleaned` keeps the lengths that its keys were held for.
      by_voice: a score gives one part for each written voice, and not one for each staff.
      cleaned: the paper's cleaning drops overlapping notes and parts of one note. That is for training and scoring, and
        never for music that goes back to its owner.
    """

    pedal: Pedal | None = None
    by_voice: bool = False
    cleaned: bool = True

    def __post_init__(self) -> None:
        if self.pedal is not None:
            require_one_of(PEDALS, self.pedal, "pedal")

    def taken_by(self, reader: Callable[..., Any]) -> dict[str, Any]:
        """Returns the options that a reader has arguments for."""
        arguments = inspect.signature(reader).parameters
        return {name: value for name, value in vars(self).items() if name in arguments}


DEFAULT_OPTIONS = ReadOptions()
EVERY_NOTE = ReadOptions(cleaned=False)
