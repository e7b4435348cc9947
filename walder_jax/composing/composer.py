"""Samples the drafts of a musician's jobs with the parts model, each with the search and the rules that suit it."""

import dataclasses
import functools
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import jax
import numpy as np
from jaxtyping import PRNGKeyArray

from data_pipeline.encoding.events import QUANTUM
from data_pipeline.music.editing import still_a_score
from data_pipeline.music.overlaps import without_overlaps
from data_pipeline.music.pieces import Mask, Piece
from data_pipeline.requests.form import Form
from data_pipeline.requests.grooves import harmony_of
from data_pipeline.requests.sections import FREE
from data_pipeline.requests.wishes import Wishes, require_known_style
from walder_jax.composing.band.new_song import draft_song
from walder_jax.composing.drafts.arrays import decode_sample
from walder_jax.composing.drafts.draft import Draft
from walder_jax.composing.finishing.passes import finish
from walder_jax.composing.jobs.agenda import Agenda, Planned, needs_outlines, wishes_after
from walder_jax.composing.jobs.whole_piece import draft_form
from walder_jax.composing.scale_keys import with_key_of_scale
from walder_jax.composing.task import Drawn
from walder_jax.models.base import Params
from walder_jax.models.parts.base import PartsBase
from walder_jax.sampling.parts.rules import KEY_AND_LINE, VOICE_LEADING, Rule
from walder_jax.sampling.parts.rules.lines import loops, strays, thinning
from walder_jax.sampling.parts.sampler import DeadEndError, sample_parts
from walder_jax.sampling.pitches.sampler import Search

# An accompaniment should be safe, whereas a tune at that temperature repeats itself.
ACCOMPANYING = Search(temperature=0.65, top_p=0.97, particles=32)
FOUR_PART = Search(temperature=0.8, top_p=0.98, particles=32)
# For a passage that must arrive at kept music.
LEADING_IN = Search(temperature=0.95, top_p=0.99, particles=32)
# With no kept music to lead into, more particles only favour sparse versions, since each note lowers a weight.
INVENTING = Search(temperature=0.95, top_p=0.99, particles=4)
# An outline keeps the music from thinning, so its model takes one number for every job, and compiles one sampler.
_OUTLINE_PARTICLES = 12
# Each note lowers a particle's weight, so without this the one that leaves out most would win.
_AGAINST_THINNING = Rule(thinning, 0.7, "gap")
_TRIES = 3
# A variation that came back as a copy is tried again at a closeness this many times lower.
_LOOSENING = 3
Progress = Callable[[float], None]


def usual_rules(voice_leading: bool = True) -> tuple[Rule, ...]:
    """Returns the default rules. Without `voice_leading`, those of voice leading are still listed, at a cost of 0."""
    return KEY_AND_LINE + tuple(rule if voice_leading else rule._replace(cost=0) for rule in VOICE_LEADING)


def _share_of(on_progress: Progress, done: int, count: int) -> Progress:
    """Returns the function that reports the progress of one of `count` equal steps, after `done` of them."""
    return lambda share: on_progress((done + share) / count)


@dataclasses.dataclass(frozen=True)
class Composer:
    """A parts model with the settings that every job shares. `search` holds the fields of `Search` that were given."""

    model: PartsBase
    params: Params
    search: dict[str, Any]
    rules: Sequence[Rule] | None

    def write(
        self, form: Form, wishes: Wishes, key: PRNGKeyArray, count: int, on_progress: Progress
    ) -> Iterator[Piece]:
        """Yields `count` whole pieces of a form. Each gets its added voices and parts before the next is written."""
        harmony = harmony_of(wishes.groove)
        if not (wishes.adds_voices() or len(wishes.add_parts)):
            yield from self._write_form(form, harmony, key, count, on_progress)
            return
        shares = {"writing": 0.0, "adding": 0.0}

        def show(stage: str, share: float) -> None:
            shares[stage] = share
            on_progress(sum(shares.values()) / len(shares))

        pieces = self._write_form(form, harmony, key, count, functools.partial(show, "writing"))
        for number, piece in enumerate(pieces):
            agenda = Agenda.of(without_overlaps(piece), wishes, self.model.outlines)
            show_adding = _share_of(functools.partial(show, "adding"), number, count)
            yield self._work_through(agenda, jax.random.fold_in(key, number), show_adding).piece

    def _write_form(
        self, form: Form, harmony: str, key: PRNGKeyArray, count: int, on_progress: Progress
    ) -> Iterator[Piece]:
        form = form.in_a_known_style(self.model.known_styles(self.params))
        if not self.model.outlines:
            if names := form.needing_outlines():
                raise needs_outlines(names[0])
            # Without outlines all samples have one draft, so they are drawn side by side.
            form = dataclasses.replace(form, form=FREE)
            draft = draft_form(form)
            yield from (piece for piece, _ in self.fill(draft, key, count, on_progress))
            return
        for number in range(count):
            its_key = jax.random.fold_in(key, number)
            seed = np.asarray(jax.random.key_data(its_key))
            draft = draft_song(form, harmony, seed) if form.is_a_song() else draft_form(form, seed)
            ((piece, _),) = self.fill(draft, its_key, 1, _share_of(on_progress, number, count))
            yield piece

    def rework_each(
        self, sources: Sequence[Piece], wishes: Wishes, key: PRNGKeyArray, on_progress: Progress
    ) -> Iterator[Drawn]:
        """Yields a sample of each source after every job of the wishes, with the keys of the last job.

        All are checked before any is sampled, and a repeated one is planned once.
        """
        require_known_style(wishes.style, self.model.known_styles(self.params))
        seed = int(np.asarray(jax.random.key_data(key))[-1])
        agendas = {source: Agenda.of(source, wishes, self.model.outlines, seed) for source in dict.fromkeys(sources)}
        for number, source in enumerate(sources):
            show = _share_of(on_progress, number, len(sources))
            yield self._work_through(agendas[source], jax.random.fold_in(key, number), show)

    def fill(
        self, draft: Draft, key: PRNGKeyArray, count: int, on_progress: Progress, closeness: float | None = None
    ) -> list[tuple[Piece, Mask]]:
        """Returns `count` samples of a draft, each with a mask of its kept notes."""
        return self._fill(Planned.of(draft, self.model.outlines), key, count, on_progress, closeness)

    def _work_through(self, agenda: Agenda, key: PRNGKeyArray, on_progress: Progress) -> Drawn:
        source, wishes, jobs, planned = agenda
        piece, own = source, set(_notes(source))
        for number, job in enumerate(jobs):
            if number > 0:
                planned = Planned.of(job(piece, wishes), self.model.outlines)
            its_key, show = jax.random.fold_in(key, number), _share_of(on_progress, number, len(jobs))
            piece, kept = self._fill_until_changed(planned, its_key, show, wishes.closeness)
            wishes = wishes_after(planned.draft, piece, kept, wishes)
            own &= set(_notes(piece, kept))
        kept = np.array([note in own for note in _notes(piece)])
        piece = still_a_score(with_key_of_scale(piece, kept, wishes.scale), source)
        return Drawn(piece, source, kept, keys=planned.draft.keys_by_bar())

    def _fill_until_changed(
        self, planned: Planned, key: PRNGKeyArray, on_progress: Progress, closeness: float | None
    ) -> tuple[Piece, Mask]:
        """Returns one sample. A variation that equals its source is drawn again with a lower `closeness`."""
        for attempt in range(_TRIES):
            ((piece, kept),) = self._fill(planned, key, 1, on_progress, closeness and closeness / _LOOSENING**attempt)
            if not closeness or kept.all() or _notes(piece) != _notes(planned.draft.piece):
                break
            key = jax.random.fold_in(key, _TRIES)
        return piece, kept

    def _fill(
        self, planned: Planned, key: PRNGKeyArray, count: int, on_progress: Progress, closeness: float | None
    ) -> list[tuple[Piece, Mask]]:
        draft, plan = planned
        if not draft.free_rhythms and draft.kept.all():
            return [(draft.piece, draft.kept)] * count
        search = _usual_search(draft)
        if self.model.outlines:
            search = dataclasses.replace(search, particles=_OUTLINE_PARTICLES)
        search = dataclasses.replace(search, **self.search)
        rules = usual_rules(draft.leads_voices) if self.rules is None else self.rules
        if self.model.outlines and draft.outline is not None:
            # The outline says when to repeat, and a rule against loops would fight it.
            rules = [rule._replace(cost=0) if rule.faults is loops else rule for rule in rules]
        rules = [*rules, Rule(strays, _cost_of_straying(closeness or 0, self.model.outlines))]
        if self.model.outlines:
            rules.append(_AGAINST_THINNING)
        options = count, search, rules, None, on_progress
        for attempt in range(_TRIES):
            try:
                samples = sample_parts(self.model, self.params, plan, jax.random.fold_in(key, attempt), *options)
                break
            except DeadEndError as error:
                if attempt == _TRIES - 1:
                    cause = "no pitch was left for a note. Widen `pitch_range` or `scale`, or give `chords=none`."
                    raise draft.refusal(error.time * QUANTUM, cause) from error
        return [finish(draft, *decode_sample(draft, sample.music), self.model.outlines) for sample in samples]


def _usual_search(draft: Draft) -> Search:
    given_tracks = {part.track for part in draft.parts}.difference(draft.free_rhythms)
    has_kept_part = any(draft.kept[draft.piece.track == track].all() for track in given_tracks)
    if draft.leads_voices and (has_kept_part or len(draft.parts) > 2):
        return ACCOMPANYING if has_kept_part else FOUR_PART
    return LEADING_IN if draft.free_rhythms and (draft.quantised.end > draft.span[0]).any() else INVENTING


def _cost_of_straying(closeness: float, outlines: bool) -> float:
    """Returns the cost of `strays` at which about the share `closeness` of the notes keep their pitch. It is a fit.

    A model that is told the source's outline stays nearer to it unaided.
    """
    return 2.2 * closeness ** (2 if outlines else 1) / (1.25 - closeness) ** 0.5


def _notes(piece: Piece, chosen: Mask | slice = slice(None)) -> list[tuple[int, ...]]:
    return list(map(tuple, np.stack([piece.track, piece.pitch, piece.start, piece.end], 1)[chosen].tolist()))
