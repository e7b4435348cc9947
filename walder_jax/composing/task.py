"""What each task's sampler is asked, and what it answers. `samplers` has the table of them."""

import dataclasses
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple, Protocol

from jax.sharding import Mesh
from jaxtyping import PRNGKeyArray

from data_pipeline.errors import WalderError
from data_pipeline.music.pieces import Mask, Music, Piece
from data_pipeline.requests.song_sections import SongSection
from data_pipeline.requests.wishes import Wishes
from walder_jax.models.base import Model, Params


@dataclasses.dataclass(frozen=True)
class Request:
    """The arguments of `compose`, but for the sources. `search` holds the fields of `Search` that were given."""

    model: Model
    params: Params
    key: PRNGKeyArray
    wishes: Wishes
    num_samples: int
    frames: int | None
    on_progress: Callable[[float], None]
    rules: Sequence[Any] | None
    search: Mapping[str, Any]
    drummer: Sequence[Any] | None = None

    def refuse_parts_wishes(self) -> None:
        """Raises WalderError if the request asks for something that only a parts model can do."""
        names = self.wishes.needing_parts()
        if self.rules:
            names.append("rules")
        if names:
            raise WalderError(
                f"`{names[0]}` needs a parts model, such as pretrained-parts, and not a {self.model.task} model."
            )

    def refuse_frames(self) -> None:
        """Raises WalderError if the request gives a length that only a roll model takes."""
        if self.frames is not None:
            raise WalderError(
                f"`frames` is for a roll model. A {self.model.task} model takes its length from its source."
            )


class Drawn(NamedTuple):
    """A `Composition` whose log-likelihood is None if the sampler's own is not that of the piece as it is written."""

    piece: Piece
    source: Music | None
    kept: Mask
    log_likelihood: float | None = None
    keys: tuple[tuple[int, str], ...] = ()
    sections: tuple[SongSection, ...] = ()


class Probe(NamedTuple):
    """A sample with which to check a sampler against the scorer.

    Attributes:
      log_likelihood: the total that the sampler gave it, one column at a time.
      size: its notes or frames.
      rescore: returns the total that the scorer gives it, on the devices of a mesh or by default on all.
    """

    log_likelihood: float
    size: int
    rescore: Callable[[Mesh | None], float]


class TaskSampler(Protocol):
    """The two functions that a task's module has."""

    def draw(self, request: Request, sources: Sequence[Any]) -> Iterable[Drawn]:
        """Gives `num_samples` samples of each source in turn, or raises WalderError before any sampling."""

    def probe(self, model: Model, params: Params, example: Any, key: PRNGKeyArray, mesh: Mesh | None) -> Probe:
        """Returns a sample that is about as long as the example, from a search with several particles."""
