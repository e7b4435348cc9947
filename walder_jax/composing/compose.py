"""From a user's pieces and wishes to finished samples, for any task."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import PRNGKeyArray

from data_pipeline.music.midi.silencing import without_silencing
from data_pipeline.music.overlaps import with_overlaps_of, without_overlaps
from data_pipeline.music.pieces import Mask, Music, Piece
from data_pipeline.requests.form import Form
from data_pipeline.requests.wishes import Wishes
from walder_jax.composing.composer import Composer
from walder_jax.composing.samplers import SAMPLERS
from walder_jax.composing.task import Drawn, Request
from walder_jax.models.base import Model, Params
from walder_jax.sampling.parts.rules import Rule
from walder_jax.scoring import Score, score


class Composition(NamedTuple):
    """One finished sample.

    Attributes:
      piece: its notes and arrangement, ready for `write_midi`.
      source: the music that it came from, if any.
      kept: which of its notes are the source's own.
      log_likelihood: its total in nats, under the unconstrained model at temperature 1.
    """

    piece: Piece
    source: Music | None
    kept: Mask
    log_likelihood: float


def compose(
    model: Model,
    params: Params,
    sources: Sequence[Music],
    key: PRNGKeyArray,
    wishes: Wishes | None = None,
    num_samples: int = 1,
    frames: int | None = None,
    on_progress: Callable[[float], None] = lambda share: None,
    rules: Sequence[Rule] | None = None,
    on_score: Callable[[Score], None] = lambda result: None,
    on_sample: Callable[[Composition], None] = lambda sample: None,
    **search: Any,
) -> list[Composition]:
    """Composes new music from each source, under the given wishes.

    A parts model varies, rewrites, extends and harmonises, in that order, as far as the wishes ask for each. A notes
    model gives new pitches to the rhythm of each source. A roll model writes frames freely, after the opening of each
    source if `wishes.prime_beats` asks for one.

    Where notes of one pitch overlap in a part, the model hears each as cut where the next begins. Those that are kept
    come back as the source has them.

    Args:
      model, params: a trained model, as `load_model` returns them.
      sources: pieces, or rolls for a roll model. A roll model may be given none.
      key: the JAX random key. The same key gives the same samples.
      wishes: what to keep, which voices to add, and the scale and range of new notes. By default nothing is kept.
      num_samples: how many samples to draw of each source.
      frames: the length of a roll model's samples. By default that of each source.
      on_progress: is called with the share of the work that is done, from 0 to 1.
      rules: for a parts model. By default the `usual_rules`, with voice leading for voices, chorales and hymns.
      on_score: is called with each note's log-likelihood if a sample goes through the scorer, as a parts model's do.
      on_sample: is called with each composition as soon as it is finished.
      **search: `temperature`, `top_p`, `particles` and `beam`, as in `Search`. A parts model has defaults for each
        job, in `parts.jobs`. For the others, `particles` defaults to 64 for a beam, or where a kept note comes with
        or after a new one, and else to 1.

    Returns:
      `num_samples` compositions of the first source, then those of the second, and so on. A piece lists the notes
      that it has from its source in their order, and then the new ones. It has the markings that are still true (see
      `Piece.with_pitches`), and the key signature of `wishes.scale` if that fits the kept notes. A parts model keeps
      the key and the chord symbols, which it follows.

    Raises:
      WalderError: if the arguments do not suit the model's task, or the wishes cannot be met.
    """
    wishes, given = wishes or Wishes(), _without_none(search)
    heard = {source: without_overlaps(source) if isinstance(source, Piece) else source for source in sources}
    owners = {view: source for source, view in heard.items()}
    views = [heard[source] for source in sources]
    request = Request(model, params, views, key, wishes, num_samples, frames, on_progress, rules, given)
    samples = (_handed_back(sample, owners) for sample in SAMPLERS[model.task].draw(request))
    return _finished(model, params, samples, on_score, on_sample)


def compose_pieces(
    model: Model,
    params: Params,
    form: Form,
    key: PRNGKeyArray,
    num_samples: int = 1,
    on_progress: Callable[[float], None] = lambda share: None,
    rules: Sequence[Rule] | None = None,
    on_score: Callable[[Score], None] = lambda result: None,
    on_sample: Callable[[Composition], None] = lambda sample: None,
    **search: Any,
) -> list[Composition]:
    """Composes whole pieces with a parts model.

    Args:
      form: their style, length, metre, key and so on.
      num_samples: how many to return.
      model, params, key, on_progress, rules, on_score, on_sample, **search: as in `compose`.
    """
    pieces = Composer(model, params, _without_none(search), rules).write(form, key, num_samples, on_progress)
    samples = (Drawn(piece, None, np.zeros(len(piece), bool)) for piece in pieces)
    return _finished(model, params, samples, on_score, on_sample)


def _handed_back(sample: Drawn, owners: Mapping[Music, Music]) -> Drawn:
    """Returns a sample with what the model did not hear of its source. `owners` has the source of each view."""
    if not isinstance(sample.source, Piece):
        return sample
    piece, source = without_silencing(sample.piece, ~sample.kept), owners[sample.source]
    if source is sample.source:
        return sample._replace(piece=piece)
    assert isinstance(source, Piece)
    piece, kept = with_overlaps_of(source, piece, sample.kept)
    return Drawn(piece, source, kept)


def _finished(
    model: Model,
    params: Params,
    samples: Iterable[Drawn],
    on_score: Callable[[Score], None],
    on_sample: Callable[[Composition], None],
) -> list[Composition]:
    """Returns the samples as compositions. Missing log-likelihoods come from the scorer, without hints or rules."""
    compositions = []
    for piece, source, kept, log_likelihood in samples:
        if log_likelihood is None:
            result = score(model, params, [piece], batch_size=1)
            on_score(result)
            log_likelihood = result.log_likelihood
        compositions.append(Composition(piece, source, kept, log_likelihood))
        on_sample(compositions[-1])
    return compositions


def _without_none(search: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in search.items() if value is not None}
