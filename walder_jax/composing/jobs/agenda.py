"""Which jobs the wishes ask for, in which order, and whether they can be done."""

import dataclasses
import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from data_pipeline.encoding.parts.notes import part_notes
from data_pipeline.errors import WalderError
from data_pipeline.music.length import require_workable_length
from data_pipeline.music.pieces import Mask, Piece
from data_pipeline.requests.chord_charts import OWN_CHORDS, is_auto, last_bar, with_chart_over
from data_pipeline.requests.wishes import Wishes
from walder_jax.composing.band.draft import draft_band
from walder_jax.composing.drafts.arrays import plan_draft
from walder_jax.composing.drafts.draft import Draft, require_room
from walder_jax.composing.jobs.adding_parts import draft_parts
from walder_jax.composing.jobs.adding_voices import draft_choir, draft_voices
from walder_jax.composing.jobs.found_chords import draft_chords, with_found_chords
from walder_jax.composing.jobs.rewriting import draft_extension, draft_passage
from walder_jax.composing.jobs.selection import require_tracks
from walder_jax.composing.jobs.varying import draft_variation
from walder_jax.sampling.parts.plan import PartPlan

Job = Callable[[Piece, Wishes], Draft]


def jobs_of(wishes: Wishes) -> list[Job]:
    """Returns the jobs that the wishes ask for, in the order in which they are done."""
    rewrites = bool(wishes.redo_bars or len(wishes.redo_tracks))
    jobs: dict[Job, object] = {
        draft_variation: wishes.closeness is not None or (rewrites and wishes.keep),
        draft_passage: rewrites and wishes.closeness is None and not wishes.keep,
        draft_extension: wishes.extend_bars,
        draft_chords: is_auto(wishes.chords),
        draft_voices: wishes.add_voices,
        draft_choir: wishes.choir,
        draft_parts: len(wishes.add_parts) and not wishes.groove,
        draft_band: wishes.groove,
    }
    chosen = [job for job, asked in jobs.items() if asked]
    # With no other job, these wishes can only mean a variation.
    limits_pitches = wishes.keep or len(wishes.keep_tracks) or wishes.prime_beats or wishes.pitch_range
    if chosen == [draft_chords] and limits_pitches:
        return [draft_variation, draft_chords]
    return chosen or [draft_variation]


class Planned(NamedTuple):
    """A draft, and the same as the sampler's arrays."""

    draft: Draft
    plan: PartPlan

    @classmethod
    def of(cls, draft: Draft, outlines: bool) -> "Planned":
        return cls(draft, plan_draft(draft, outlines))


class Agenda(NamedTuple):
    """The jobs to do on a source. Only the first one's plan is kept, since each of the others starts from a sample."""

    source: Piece
    wishes: Wishes
    jobs: list[Job]
    first: Planned

    @classmethod
    def of(cls, source: Piece, wishes: Wishes, outlines: bool = True, seed: int = 0) -> "Agenda":
        """Tries every job on the source as it is, so that a request that cannot be met is refused before sampling.

        The `seed` picks a band's figures, so each take of a band needs an agenda of its own.
        """
        if wishes.density is not None and wishes.draws_a_rhythm() and not outlines:
            raise needs_outlines("density")
        # Each of these raises if it finds a fault.
        require_workable_length(source)
        part_notes(source)
        require_tracks(source, wishes)
        wishes.kept_notes(source)
        require_room(source, len(set(source.track)) + wishes.add_voices + len(wishes.add_parts))
        jobs = [functools.partial(draft_band, seed=seed) if job is draft_band else job for job in jobs_of(wishes)]
        if len(wishes.from_tracks) and {*jobs} <= {draft_variation, draft_passage}:
            raise WalderError("`from_tracks` goes with `add_voices`, `add_parts`, `extend_bars` or `chords=auto`.")
        charted, wishes = _with_shared_chart(source, wishes)
        first, *_ = (Planned.of(job(charted, wishes), outlines) for job in jobs)
        return cls(source, wishes, jobs, first)


def wishes_after(draft: Draft, piece: Piece, kept: Mask, wishes: Wishes) -> Wishes:
    """Returns the wishes for the job that follows a draft's sample. Later parts must hear the added ones too."""
    if not draft.accompanies or not len(wishes.from_tracks):
        return wishes
    return dataclasses.replace(wishes, from_tracks=np.union1d(wishes.from_tracks, piece.track[~kept]).tolist())


def needs_outlines(name: str) -> WalderError:
    """Returns the error to raise for a wish that a model without outlines cannot meet."""
    return WalderError(f"`{name}` needs a parts model that was trained with --outlines, and this one was not.")


def _with_shared_chart(source: Piece, wishes: Wishes) -> tuple[Piece, Wishes]:
    """Returns the source with the chart written into it, and wishes that follow it, if there are several jobs.

    The chart then starts with the music, and every job finds the same chords. Found chords are the source's own
    from then on, but a source that is extended keeps any that it has.
    """
    if is_auto(wishes.chords):
        if not (wishes.extend_bars and source.arrangement.chord_symbols):
            # A scale for new pitches is not the key of the old ones.
            has_new_pitches = jobs_of(wishes)[0] in (draft_variation, draft_passage, draft_extension)
            source = with_found_chords(source, None if has_new_pitches else wishes.scale, tracks=wishes.from_tracks)
        return source, dataclasses.replace(wishes, chords=None)
    if len(jobs_of(wishes)) == 1 or wishes.chords is None:
        return source, wishes
    last = last_bar(source)
    end = last.end + wishes.extend_bars * last.full_length
    charted = with_chart_over(source, wishes.chords, source, (int(source.start.min()), end))
    return charted, dataclasses.replace(wishes, chords=OWN_CHORDS)
