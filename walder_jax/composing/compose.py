"""From a user's pieces and wishes to finished samples, for any task."""

import functools
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import PRNGKeyArray

from data_pipeline.errors import Notify
from data_pipeline.music.charts import is_chart
from data_pipeline.music.midi.silencing import without_silencing
from data_pipeline.music.overlaps import with_overlaps_of, without_overlaps
from data_pipeline.music.pieces import Mask, Music, Piece
from data_pipeline.requests.drum_wishes import pitched_wishes
from data_pipeline.requests.form import Form
from data_pipeline.requests.song_sections import SongSection, describe_sections
from data_pipeline.requests.song_wishes import require_a_band
from data_pipeline.requests.upbeats import with_upbeats
from data_pipeline.requests.wishes import Wishes
from walder_jax.composing.band.request import draw_with_band
from walder_jax.composing.band.song_defaults import with_song_defaults
from walder_jax.composing.choosing import check_whole_piece
from walder_jax.composing.drumming.choice_of_style import describe_styles
from walder_jax.composing.drumming.request import draw_notes_and_drums, draw_whole_pieces_with_drums
from walder_jax.composing.finishing.singing import with_words_in_added_voices
from walder_jax.composing.guide_line import require_parts_alone, with_guide_line, without_guide_line
from walder_jax.composing.idle_wishes import describe_idle_wishes
from walder_jax.composing.jobs.casting import describe_casting, with_line_in_its_voice
from walder_jax.composing.samplers import SAMPLERS
from walder_jax.composing.task import Drawn, Request
from walder_jax.models.base import Model, Params
from walder_jax.sampling.parts.rules import Rule
from walder_jax.scoring import score

# The warning points at the line that calls `compose`.
_WARN = functools.partial(warnings.warn, stacklevel=2)


class Composition(NamedTuple):
    """One finished sample.

    Attributes:
      piece: its notes and arrangement, ready for `write_midi`.
      source: the music that it came from, if any.
      kept: which of its notes are the source's own.
      log_likelihood: its total in nats, under the unconstrained model at temperature 1.
      keys: those that a parts model followed in a source, each as its first bar and a name: `(5, "E minor")`.
      sections: those that a band played, each with its energy.
    """

    piece: Piece
    source: Music | None
    kept: Mask
    log_likelihood: float
    keys: tuple[tuple[int, str], ...] = ()
    sections: tuple[SongSection, ...] = ()

    def describe_keys(self) -> str:
        """Returns the `keys` in one line, such as "C major, G major from bar 5"."""
        return ", ".join(f"{name} from bar {bar}" if number else name for number, (bar, name) in enumerate(self.keys))

    def describe_sections(self) -> str:
        """Returns the `sections` in one line, such as "Verse (bars 1-8, energy 1), Chorus (bars 9-16, energy 3)"."""
        return describe_sections(self.sections, self.piece)


def compose(
    model: Model,
    params: Params,
    sources: Sequence[Music] | Form,
    key: PRNGKeyArray,
    wishes: Wishes | None = None,
    num_samples: int = 1,
    frames: int | None = None,
    on_progress: Callable[[float], None] = lambda share: None,
    rules: Sequence[Rule] | None = None,
    on_sample: Callable[[Composition], None] = lambda sample: None,
    notify: Notify = _WARN,
    drummer: Sequence[Any] | None = None,
    **search: Any,
) -> list[Composition]:
    """Composes new music from each source, or whole pieces of a form, under the given wishes.

    A parts model varies, rewrites, extends and harmonises, in that order, as far as the wishes ask for each. A notes
    model gives new pitches to the rhythm of each source. A roll model writes frames freely, after the opening of each
    source if `wishes.prime_beats` asks for one. The drummer then rewrites, extends, humanises and adds drums.

    Where notes of one pitch overlap in a part, the model hears each as cut where the next begins. Those that are kept
    come back as the source has them.

    Args:
      model, params: a trained model, as `load_model` returns them. `choose_model` names the bundled one that suits.
      sources: pieces, or rolls for a roll model. A roll model may be given none. Given a `Form` instead, a parts model
        writes whole pieces, to which the wishes may add voices and parts.
      key: the JAX random key. The same key gives the same samples.
      wishes: what to keep, which voices to add, and the scale and range of new notes. By default nothing is kept.
      num_samples: how many samples to draw of each source.
      frames: the length of a roll model's samples. By default that of each source.
      on_progress: is called with the share of the work that is done, from 0 to 1.
      rules: for a parts model. By default the `usual_rules`, with voice leading for voices, chorales and hymns.
      on_sample: is called with each composition as soon as it is finished.
      notify: is told of a found upbeat, and at the end of a line that was taken for a bass, and of each wish that did
        less than it seems to. By default those are Python warnings. A function of your own gets tips too.
      drummer: a model of the drums task, as `load_model` returns it. By default `model` if it is one, and else
        pretrained-drums, which is loaded when a job first needs it.
      **search: `temperature`, `top_p`, `particles` and `beam`, as in `Search`. A parts model has defaults for each
        job, in `composer.py`. For the others, `particles` defaults to 64 for a beam, or where a kept note comes with
        or after a new one, and else to 1.

    Returns:
      `num_samples` compositions of the first source, then those of the second, and so on. A piece lists the notes
      that it has from its source in their order, and then the new ones. It has the markings that are still true (see
      `Piece.with_pitches`), and the key signature of `wishes.scale` if that fits the kept notes. A parts model keeps
      the key and the chord symbols, which it follows.

    Raises:
      WalderError: if the arguments do not suit the model's task, or the wishes cannot be met.
    """
    wishes = wishes or Wishes()
    if isinstance(sources, Form):
        sources, wishes = with_song_defaults(sources, wishes)
        check_whole_piece(sources, wishes)
    else:
        require_a_band(wishes)
    given = {name: value for name, value in search.items() if value is not None}
    request = Request(model, params, key, wishes, num_samples, frames, on_progress, rules, given, drummer)
    if wishes.groove:
        samples = draw_with_band(request, sources, notify, _draw_from)
    elif isinstance(sources, Form):
        samples = draw_whole_pieces_with_drums(request, sources)
    else:
        samples = _draw_from(request, sources, notify)
    compositions = []
    for piece, source, kept, log_likelihood, keys, sections in samples:
        if log_likelihood is None:
            log_likelihood = score(model, params, [piece], batch_size=1).log_likelihood
        compositions.append(Composition(piece, source, kept, log_likelihood, keys, sections))
        on_sample(compositions[-1])
    for source in dict.fromkeys(each.source for each in compositions if isinstance(each.source, Piece)):
        for line in describe_casting(source, pitched_wishes(wishes) or Wishes(), with_tips=notify is not _WARN):
            notify(line)
    if notify is not _WARN:
        for line in describe_styles({each.source: each.piece for each in compositions}.values(), wishes):
            notify(line)
    for warning in describe_idle_wishes(wishes, compositions, model.task):
        notify(warning)
    return compositions


def compose_pieces(
    model: Model,
    params: Params,
    form: Form,
    key: PRNGKeyArray,
    num_samples: int = 1,
    on_progress: Callable[[float], None] = lambda share: None,
    rules: Sequence[Rule] | None = None,
    on_sample: Callable[[Composition], None] = lambda sample: None,
    **search: Any,
) -> list[Composition]:
    """Composes whole pieces with a parts model. It is `compose` with a form and no wishes."""
    return compose(model, params, form, key, None, num_samples, None, on_progress, rules, on_sample, **search)


def _draw_from(request: Request, sources: Sequence[Music], notify: Notify) -> Iterator[Drawn]:
    return draw_notes_and_drums(request, sources, notify, _draw_notes)


def _draw_notes(request: Request, sources: Sequence[Music], notify: Notify) -> Iterator[Drawn]:
    """Yields the samples of the model's task. The model hears no overlaps, and the kept notes get theirs back."""
    pieces = [source for source in dict.fromkeys(sources) if isinstance(source, Piece)]
    for chart in filter(is_chart, pieces):
        require_parts_alone(chart, request.wishes, request.model.task)
    cast = [with_line_in_its_voice(piece, request.wishes) for piece in pieces]
    prepared: dict[Music, Piece] = dict(zip(pieces, with_upbeats(cast, request.wishes.upbeat, notify), strict=True))
    heard = {
        source: _as_heard(prepared[source], request.wishes) if source in prepared else source for source in sources
    }
    originals = {view: source for source, view in heard.items()}
    for sample in SAMPLERS[request.model.task].draw(request, [heard[source] for source in sources]):
        if not isinstance(sample.source, Piece):
            yield sample
            continue
        sung, kept = with_words_in_added_voices(sample.piece, sample.kept, sample.source, request.wishes.from_tracks)
        piece, source = without_silencing(sung, ~kept), originals[sample.source]
        if is_chart(source):
            parts = without_guide_line(piece, prepared[source])
            yield Drawn(parts, source, np.zeros(len(parts), bool), keys=sample.keys)
        elif prepared[source] is sample.source:
            # Notes that were struck again for the words have another likelihood.
            yield Drawn(piece, source, kept, sample.log_likelihood if sung is sample.piece else None, sample.keys)
        else:
            assert isinstance(source, Piece)
            piece, kept = with_overlaps_of(prepared[source], piece, kept)
            yield Drawn(piece, source, kept, keys=sample.keys)


def _as_heard(piece: Piece, wishes: Wishes) -> Piece:
    return with_guide_line(piece, wishes) if is_chart(piece) else without_overlaps(piece)
