"""What the page can ask of the model: steps, their takes, and each note's surprise."""

import collections
import dataclasses
import secrets
from collections.abc import Sequence
from typing import Any

from absl import flags

import walder_jax as wj
from data_pipeline.errors import WalderError
from data_pipeline.formats import read_piece
from data_pipeline.music import pieces
from data_pipeline.music.charts import has_music
from data_pipeline.music.editing import new_notes
from data_pipeline.music.pieces import Piece, note_keys, with_hits
from data_pipeline.music.song_bars import first_barline
from data_pipeline.render.pages.played_notes import DRUM_TRACK
from data_pipeline.render.text import printable
from data_pipeline.requests.chord_charts import is_auto
from data_pipeline.requests.upbeats import find_upbeat
from data_pipeline.requests.wishes import DRUMS
from launch.editor import steps
from launch.editor.editing import Editing
from launch.editor.history import History, NoteKey, Version
from launch.editor.library import Library
from launch.editor.view import editor_view
from launch.editor.worker import Job, Worker
from walder_jax.analysis import note_surprise

MOST_TAKES = 8
_SEEDS = 100_000
_LONGEST_LABEL = 80
# A model without outlines has one sampler for many particles, and one for few.
_WARM_UPS = ("--add_voices=3", "--extend_bars=1")
_WARM_UP_TUNE = "ode_to_joy"
_NO_PIECE = History((Version(id=""),), id="")


class Session(Editing):
    """A library, a model, and the jobs that are running on them: one for a piece at most.

    Args:
      library: the stored work.
      saved: the model.
      fixed_arguments: flags of `launch.sample` that hold for every step, such as the checkpoint.
    """

    def __init__(self, library: Library, saved: "wj.SavedModel", fixed_arguments: Sequence[str] = ()) -> None:
        super().__init__(library)
        self._saved, self._fixed, self._worker = saved, list(fixed_arguments), Worker()
        # By work. A job that is over stays until its piece changes, so that the page can tell how it ended.
        self._jobs: dict[str, Job] = {}
        self._warm_ups: list[Job] = []

    def abilities(self) -> list[str]:
        """Returns what the model can do beyond choosing pitches: "parts", and to follow "outlines"."""
        model: Any = self._saved.model
        if model.task != "parts":
            return []
        return ["parts", "outlines"] if model.outlines else ["parts"]

    def styles(self) -> tuple[str, ...]:
        """Returns the styles that the model has learnt."""
        model, params, _ = self._saved
        return model.known_styles(params) if model.task == "parts" else ()

    def warm_up(self) -> None:
        """Compiles the model in the background, while nothing else is asked of it."""
        tune = read_piece(_WARM_UP_TUNE)

        def job(argument: str) -> Job:
            values = steps.parse_flags([*self._fixed, f"--source={_WARM_UP_TUNE}", argument])
            return Job("", lambda job: steps.draw(self._saved, tune, values, job.report))

        self._warm_ups = [self._worker.submit(job(argument), can_wait=True) for argument in _WARM_UPS]

    def state(self, work: str | None = None) -> dict[str, Any]:
        """Returns what a tab shows but for the music. By default it is that of the piece that was last worked on.

        A piece that is deleted, or whose first take is still being drawn, has a version with nothing in it.
        """
        with self._lock:
            listed = {its_id: each for its_id, each in self._library.histories.items() if not each.is_deleted}
            if work is None:
                work = next(reversed(listed), "")
            history, job = listed.get(work, _NO_PIECE), self._jobs.get(work)
            return {
                "work": work,
                "version": dataclasses.asdict(history.current),
                "undo": history.current.label if history.place else "",
                "redo": history.undone[0].label if history.undone else "",
                "hasPieces": bool(self._library.histories),
                "job": job and job.status(),
                "isWarming": not all(job.is_over for job in self._warm_ups),
            }

    def view(self, its_id: str, with_surprise: bool, with_faults: bool = False) -> dict[str, Any]:
        """Returns the roll, notes, bars and parts of a version or take, as the page draws them."""
        with self._lock:
            version, piece = self._library.find(its_id), self.piece(its_id)
            before = self._library.files.read(version.before) if version.before else None
        model, params, _ = self._saved
        log_likelihoods = -note_surprise(model, params, piece) if with_surprise and len(piece) else None
        return editor_view(piece, before, log_likelihoods, dict(version.empty_parts), with_faults)

    def compose(self, label: str, settings: object, takes: int) -> str:
        """Starts a job that draws whole pieces. They are the takes of a new work, which is returned."""
        history = History((Version(printable(label, _LONGEST_LABEL)),))
        self._start(history, history.current, None, steps.arguments_of(settings), takes)
        return history.id

    def step(self, seen: str, take_id: str, label: str, target: str, settings: object, takes: int) -> str:
        """Starts a job that draws takes of the current version, or of one of its takes. Returns the work.

        Nothing changes until the first is ready. Then that earlier take is kept, and undoing offers the others again.
        """
        with self._lock:
            history, label = self._seen(seen), printable(label, _LONGEST_LABEL)
            base = history.current.take(take_id) if take_id else history.current
            if not has_music(source := self.piece(base.id)):
                raise WalderError("The piece has no notes yet. Write some first.")
            arguments = [f"--source={self._library.files.path_of(str(base.piece))}", *steps.arguments_of(settings)]
            if find_upbeat(source):
                # The bars that the page shows hold.
                arguments.append("--upbeat=0")
            if base.locks:
                arguments.append(f"--keep_notes={','.join(map(_as_kept_note, base.locks))}")
            if take_id:
                history = self._keeping(history, take_id)
            elif base.takes:
                history = history.then(base.followed_by(label))
            template = base.followed_by(label, target=target, before=base.piece)
            self._start(history, template, source, arguments, takes)
            return history.id

    def cancel(self, work: str) -> None:
        """Ends a piece's job. The takes that it has finished stay."""
        with self._lock:
            if job := self._jobs.pop(work, None):
                job.is_over = True

    def _start(self, history: History, template: Version, source: Piece | None, given: list[str], takes: int) -> None:
        """Queues the job of a step. The history is saved with each take that is ready, and not before the first."""
        if not 1 <= takes <= MOST_TAKES:
            raise WalderError(f"Ask for 1 to {MOST_TAKES} takes.")
        arguments, first_seed = [*self._fixed, *given], secrets.randbelow(_SEEDS)
        steps.check(steps.parse_flags(arguments), source)

        def draw_takes(job: Job) -> None:
            offering = history
            for number in range(takes):
                seeded = [*arguments, f"--seed={first_seed + number}"]
                values = steps.parse_flags(seeded)

                def show(share: float, done: int = number) -> None:
                    job.report((done + share) / takes)

                remarks: list[str] = []
                sample = steps.draw(self._saved, source, values, show, remarks.append)
                if _is_a_copy(sample) and is_auto(values.chords):
                    job.remark("The piece has these chords already. Click one over the piano roll to change it.")
                    return
                if _is_a_copy(sample):
                    # A steady beat may come out the same by chance.
                    continue
                with self._lock:
                    # This raises if the job was cancelled meanwhile, so that no stale take is stored.
                    show(1)
                    take = self._take(template, sample, steps.shell_command(seeded), _shift_of_bars(sample, values))
                    offering = offering.with_take(take)
                    self._library.save(offering)
                    for remark in remarks:
                        job.remark(remark)
            if offering is history:
                raise WalderError("The selection holds no note that may change. Select more, or unlock some.")
            if len(offering.current.takes) < takes:
                job.remark("Takes that changed nothing are left out.")

        with self._lock:
            self.cancel(history.id)
            self._jobs[history.id] = self._worker.submit(Job(template.label, draw_takes))

    def _take(self, template: Version, sample: "wj.Composition", command: str, shift: int) -> Version:
        """Stores a sample, and returns it as a take. The source's bars come `shift` ticks later in it."""
        piece = sample.piece
        take = template.followed_by(
            template.label,
            name=template.name or piece.name,
            command=command,
            command_label=template.label,
            surprise=None if sample.kept.all() else -sample.log_likelihood / len(piece),
        )
        if sample.sections and isinstance(sample.source, Piece):
            take = self._following_moved_notes(take, sample.source, pieces.take(piece, sample.kept), shift)
        return self._with_piece(take, piece)

    def _following_moved_notes(self, take: Version, source: Piece, kept: Piece, shift: int) -> Version:
        """Returns a band's take, in which what an intro or a swing has moved stays locked, and is not new."""
        if not (shift or new_notes(kept, source).any()):
            return take
        old, new = _by_rank(source), _by_rank(kept)
        locks = [new[rank] for rank, key in old.items() if key in take.locks and rank in new]
        locks += [(track, tick + shift, key) for track, tick, key in take.locks if track == DRUM_TRACK]
        hits = [hit._replace(tick=max(hit.tick + shift, 0)) for hit in source.hits]
        return dataclasses.replace(take, locks=tuple(locks), before=self._library.files.store(with_hits(kept, hits)))


def _shift_of_bars(sample: "wj.Composition", values: flags.FlagValues) -> int:
    """Returns how many ticks later the source's first full bar comes: after an intro, or at the start of a loop."""
    if not (isinstance(sample.source, Piece) and sample.sections and (values.intro_bars or values.loop)):
        return 0
    return (sample.sections[0].end if values.intro_bars else 0) - first_barline(sample.source)


def _by_rank(piece: Piece) -> dict[tuple[int, int, int], NoteKey]:
    """Returns each note's key by its track, its pitch, and how many such notes have come by then."""
    counts, ranked = collections.Counter[tuple[int, int]](), {}
    for track, start, pitch in sorted(note_keys(piece)):
        counts[track, pitch] += 1
        ranked[track, pitch, counts[track, pitch]] = track, start, pitch
    return ranked


def _as_kept_note(lock: NoteKey) -> str:
    track, start, pitch = lock
    return f"{DRUMS if track == DRUM_TRACK else track}:{start}:{pitch}"


def _is_a_copy(sample: "wj.Composition") -> bool:
    return bool(sample.kept.all()) and sample.piece.arrangement == getattr(sample.source, "arrangement", None)
