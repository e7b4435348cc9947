"""The drums task's sampler."""

from collections.abc import Iterable, Sequence
from typing import Any

from jax.sharding import Mesh
from jaxtyping import PRNGKeyArray

from data_pipeline.encoding.drums.columns import on_the_grid
from data_pipeline.encoding.drums.grid import hits_of
from data_pipeline.encoding.drums.hints import untold
from data_pipeline.errors import WalderError
from data_pipeline.music.drum_kit import KICK
from data_pipeline.music.pieces import Piece, with_hits
from walder_jax.composing.task import Drawn, Probe, Request
from walder_jax.models.base import Model, Params
from walder_jax.sampling.drums.plan import FORBIDDEN, FORCED, free_plan
from walder_jax.sampling.drums.sampler import sample_drums
from walder_jax.scoring import score


def draw(request: Request, sources: Sequence[Any]) -> Iterable[Drawn]:
    """Refuses, since a drummer writes no notes. Its own jobs follow those of any task, in `drumming`."""
    raise WalderError(
        "A drums model writes no notes, so this job needs a parts model. Give the drums model as `drummer`."
    )


def probe(model: Model, params: Params, example: Piece, key: PRNGKeyArray, mesh: Mesh | None) -> Probe:
    """Returns as many steps as the example has. A piece has no hit before its start, and ends with its last."""
    grid, _ = on_the_grid(example)
    plan = free_plan(grid, untold(len(grid.tick)))
    plan.rule[0], plan.rule[-1, KICK] = FORBIDDEN, FORCED
    ((playing, total),) = sample_drums(model, params, [plan], key)
    piece = with_hits(example, hits_of(playing, grid))
    return Probe(total, len(grid.tick), lambda other: score(model, params, [piece], mesh=other).log_likelihood)
