"""One piece's line of versions, and its place among them. Each change returns another history."""

import dataclasses
import uuid
from collections.abc import Iterable
from typing import Any

from data_pipeline.errors import WalderError

# A note's track, start and pitch. A hit's track is `DRUM_TRACK`, and its pitch is its key.
NoteKey = tuple[int, int, int]


def new_id() -> str:
    """Returns an id for a history or a version."""
    return uuid.uuid4().hex[:12]


@dataclasses.dataclass(frozen=True)
class Version:
    """One state of the music. A take is a version that has not been kept yet.

    Attributes:
      label: the step that led to it.
      piece: the digest of its music. A piece that the model composed begins without any, and with takes.
      before: the digest of the music that the model's last step began with.
      locks: the notes that no step may change.
      added: the note that has only just been added. Changing it does not lock it.
      empty_parts: the track and name of each part whose notes were all deleted by hand.
      command, command_label: what makes the model's last step again, and that step's label.
      target: the page's words for what that step worked on. A step with the same target draws its takes again.
      surprise: a take's mean, in nats a note, unless it has no new note.
      takes: what the model has offered as the next version.
    """

    label: str = ""
    name: str = ""
    piece: str | None = None
    before: str | None = None
    locks: tuple[NoteKey, ...] = ()
    added: NoteKey | None = None
    empty_parts: tuple[tuple[int, str], ...] = ()
    command: str = ""
    command_label: str = ""
    target: str = ""
    surprise: float | None = None
    takes: tuple["Version", ...] = ()
    id: str = dataclasses.field(default_factory=new_id)

    def followed_by(self, label: str, **changes: Any) -> "Version":
        """Returns a new version that has this one's music, and none of its takes."""
        afresh: dict[str, Any] = {"label": label, "takes": (), "added": None, "id": new_id()}
        return dataclasses.replace(self, **afresh | changes)

    def take(self, its_id: str) -> "Version":
        """Returns the take with this id. Raises WalderError if it is not on offer here."""
        for take in self.takes:
            if take.id == its_id:
                return take
        raise WalderError("That take is gone. Choose another.")


@dataclasses.dataclass(frozen=True)
class History:
    """All that was done to one piece.

    Attributes:
      place: the index of the current version. Those after it can be redone.
      is_deleted: the piece is set aside, and can be brought back.
      superseded: the digests of the undone versions that later ones replaced. Their copied commands still work.
    """

    versions: tuple[Version, ...]
    place: int = 0
    is_deleted: bool = False
    superseded: tuple[str, ...] = ()
    id: str = dataclasses.field(default_factory=new_id)

    @property
    def current(self) -> Version:
        """The version that the next step starts from."""
        return self.versions[self.place]

    @property
    def undone(self) -> tuple[Version, ...]:
        """The versions that can be redone, in order."""
        return self.versions[self.place + 1 :]

    def then(self, version: Version) -> "History":
        """Returns the history with a new current version, and nothing to redo."""
        versions = (*self.versions[: self.place + 1], version)
        superseded = tuple(sorted({*self.superseded, *_digests(self.undone)}))
        return dataclasses.replace(self, versions=versions, place=self.place + 1, superseded=superseded)

    def moved(self, steps: int) -> "History":
        """Returns the history after undoing or redoing, as far as there are versions."""
        return dataclasses.replace(self, place=min(max(self.place + steps, 0), len(self.versions) - 1))

    def with_take(self, take: Version) -> "History":
        """Returns the history with one more take on offer in its current version."""
        # A composed piece has no name before its first take.
        offering = dataclasses.replace(self.current, name=take.name, takes=(*self.current.takes, take))
        return dataclasses.replace(self, versions=(*self.versions[: self.place], offering, *self.undone))

    def digests(self) -> set[str]:
        """Returns the digests of all the stored music that belongs to the piece."""
        return _digests(self.versions) | set(self.superseded)


def with_takes(versions: Iterable[Version]) -> list[Version]:
    """Returns each version, followed by its takes."""
    return [each for version in versions for each in (version, *version.takes)]


def _digests(versions: Iterable[Version]) -> set[str]:
    return {digest for each in with_takes(versions) for digest in (each.piece, each.before) if digest}
