"""What a reader finds in one file."""

import dataclasses
from collections.abc import Mapping

from data_pipeline.music.pieces import Music


@dataclasses.dataclass(frozen=True)
class Contents:
    """The music of one file, and what was lost on the way. It depends on the file's bytes alone.

    Attributes:
      music: the pieces that have notes, and charts too if it was not cleaned. Each is named within the file; the name
        of an only piece may be empty.
      splits: each piece's split, where the file gives them.
      dropped: how many notes were dropped, by cause.
      warnings: what was wrong with the file and how it was read nonetheless.
    """

    music: tuple[Music, ...]
    splits: tuple[str, ...] = ()
    dropped: Mapping[str, int] = dataclasses.field(default_factory=dict)
    warnings: tuple[str, ...] = ()

    @property
    def notes(self) -> int:
        """Returns the number of notes in all the pieces."""
        return sum(len(music.pitch) for music in self.music)
