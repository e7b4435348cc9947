"""What a model expects at each note of a piece, for studies of musical expectation and for probing a network."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from flax import traverse_util
from jaxtyping import Array, Float
from scipy.special import entr, log_softmax, logsumexp

from data_pipeline.encoding.columns import END
from data_pipeline.encoding.events import to_events
from data_pipeline.encoding.parts.columns import FIELDS
from data_pipeline.encoding.parts.notes import part_notes, to_quanta
from data_pipeline.errors import WalderError
from data_pipeline.music.overlaps import cut_at_restrikes
from data_pipeline.music.pieces import Ints, Music, Piece, Roll, take
from walder_jax.models.base import Model, Params, State, check_task
from walder_jax.models.bound import bounded_log_softmax
from walder_jax.models.parts.spans import IMPOSSIBLE
from walder_jax.scoring import read_pieces, score_window


class Analysis(NamedTuple):
    """What a model expected of one piece. Each array has a row for each note, in the piece's own order. All is in nats.

    Attributes:
      pitch_log_probs: the distribution of the note's pitch. A pitch that would be out of order in its chord has -inf.
      entropy: that of this distribution.
      hidden: the network's vector as it is asked for the pitch, or None if the model gives none.
      log_likelihood: by field. Every model has "pitch". A parts model adds "length", "start", "part" and "end", which
        is that the piece had not ended before the note. A roll model adds "end", which is the same for the frame.
    """

    pitch_log_probs: Float[np.ndarray, "notes 128"]
    entropy: Float[np.ndarray, " notes"]
    hidden: Float[np.ndarray, "notes units"] | None
    log_likelihood: dict[str, Float[np.ndarray, " notes"]]

    @property
    def surprise(self) -> Float[np.ndarray, " notes"]:
        """Returns each note's negative log-likelihood, over all fields."""
        return -np.sum(list(self.log_likelihood.values()), 0)

    def to_table(self) -> dict[str, np.ndarray]:
        """Returns the columns that `--surprise_csv` has from the model. They line up with `data_pipeline.to_table`."""
        by_field = {f"{field}_log_likelihood": values for field, values in self.log_likelihood.items()}
        likeliest = self.pitch_log_probs.argmax(1)
        return {"log_likelihood": -self.surprise, "entropy": self.entropy, "likeliest_pitch": likeliest} | by_field


class _Expected(NamedTuple):
    """The results of a window, by [column, lane]. Later they are those of one piece, by column and then by note."""

    log_likelihood: Any
    log_probs: Any = None
    hidden: Any = None


def analyse(model: Model, params: Params, pieces: Sequence[Music], batch_size: int = 32) -> list[Analysis]:
    """Returns what the model expects at each note of each piece.

    With a parts model, a roll model or pretrained-notes, a note's numbers depend on no note that starts after it. Other
    notes models may read the coming rhythm, as their task allows.

    Args:
      model: the network. For `hidden` it calls `self.sow("intermediates", "hidden", x)` with [column, lane, unit]
        vectors. Several are joined. A `PartsBase` that sows none gives the context from `read`, if that is an array.
      params: its weights.
      pieces: music of the model's task. The notes of a roll are those of its field `pitch`.
      batch_size: the most pieces that are read side by side. It changes only the speed.
    """
    return [_analysis(model, notes) for notes in _by_note(_expect_window, model, params, pieces, batch_size)]


def note_surprise(model: Model, params: Params, piece: Piece) -> Float[np.ndarray, " notes"]:
    """Returns the `surprise` of a piece's analysis, from the program that scores one piece. It compiles no other."""
    (notes,) = _by_note(score_window, model, params, [piece], 1)
    return -notes.log_likelihood.reshape(len(piece), -1).sum(1, np.float64)


def _expect_window(model: Model, variables: dict[str, Any], state: State, columns: Any) -> tuple[State, _Expected]:
    (state, logits), sown = model.apply(variables, state, columns, train=False, mutable=["intermediates"])
    log_probs = logits.pitch if model.task == "parts" else bounded_log_softmax(logits, columns.lower_bound)
    vectors = _sown_as("hidden", sown) or _sown_as("context", sown)
    for x in vectors:
        if x.shape[:-1] != columns.first.shape:
            raise WalderError(f'{type(model).__name__} sows "hidden" with shape {x.shape}. Give [column, lane, unit].')
    hidden = jnp.concatenate(vectors, -1).astype(jnp.float32) if vectors else None
    return state, _Expected(model.column_log_likelihoods(logits, columns), log_probs, hidden)


def _sown_as(name: str, sown: dict[str, Any]) -> list[Array]:
    """Returns the arrays that the model or any of its layers has sown under a name."""
    return jax.tree.leaves([value for path, value in traverse_util.flatten_dict(sown).items() if path[-1] == name])


def _by_note(
    window: Callable[..., Any], model: Model, params: Params, pieces: Sequence[Music], batch_size: int
) -> list[_Expected]:
    """Returns the results of a window function at each note of each piece."""
    check_task(model, pieces)
    if model.task == "drums":
        raise WalderError("Surprise is found for notes, and a drummer hears none. Score it, or choose another model.")
    openings = [_openings(model, piece) for piece in pieces]
    every_opening = [opening.music for own in openings for opening in own]
    results = iter(read_pieces(window, model, params, every_opening, batch_size))
    return [_joined(model, own, [next(results) for _ in own]) for own in openings]


class _Opening(NamedTuple):
    """The start of a piece, or all of it. The results of the piece's `notes` come from these `columns` of it."""

    music: Music
    notes: Ints
    columns: Ints


def _openings(model: Model, music: Music) -> list[_Opening]:
    """Returns what the model must read to give each note its results."""
    if isinstance(music, Roll):
        notes = np.arange(len(music.pitch))
        frames_before = np.repeat(np.arange(len(music)), music.sizes)
        return [_Opening(music, notes, notes + frames_before)]
    if model.task == "notes":
        events = to_events(music, model.reads_ends)
        return [_Opening(music, events.note, events.column)]
    return _until_each_entry(cut_at_restrikes(music))


def _until_each_entry(piece: Piece) -> list[_Opening]:
    """Returns the piece up to each later entry of a part, and then whole.

    A parts model is told which parts a piece has. So each note is read in an opening that lacks those still to come.
    """
    every_note, start = part_notes(piece), to_quanta(piece.start)
    _, first_notes = np.unique(every_note.part, return_index=True)
    entries = np.unique(start[every_note.note[first_notes]])
    openings = []
    for since, until in zip(entries, [*entries[1:], np.inf], strict=True):
        heard = np.flatnonzero(start < until)
        opening = take(piece, heard)
        in_order = heard[part_notes(opening).note]
        is_new = start[in_order] >= since
        # The first column asks for no note.
        openings.append(_Opening(opening, in_order[is_new], 1 + np.flatnonzero(is_new)))
    return openings


def _joined(model: Model, openings: list[_Opening], results: list[Any]) -> _Expected:
    """Returns a piece's results by note, given each of its openings' by column."""
    by_note = []
    for opening, result in zip(openings, results, strict=True):
        by_column = result if isinstance(result, _Expected) else _Expected(result)
        notes = jax.tree.map(lambda rows, columns=opening.columns: rows[columns], by_column)
        if model.task == "parts":
            # Whether a note comes, when, and in which part, is asked by the column before its own.
            asked_before = slice(FIELDS.index("end"), None)
            notes.log_likelihood[:, asked_before] = by_column.log_likelihood[opening.columns - 1, asked_before]
        by_note.append(notes)
    own_order = np.argsort(np.concatenate([opening.notes for opening in openings]))
    return jax.tree.map(lambda *rows: np.concatenate(rows)[own_order], *by_note)


def _analysis(model: Model, notes: _Expected) -> Analysis:
    log_likelihood = notes.log_likelihood.astype(np.float64)
    log_probs = np.where(notes.log_probs > IMPOSSIBLE / 2, notes.log_probs, -np.inf)
    if model.task == "parts":
        by_field = dict(zip(FIELDS, log_likelihood.T, strict=True))
    elif model.task == "roll":
        goes_on = logsumexp(log_probs[:, :END], -1).astype(np.float64)
        log_probs = log_softmax(log_probs[:, :END], -1)
        by_field = {"pitch": log_likelihood - goes_on, "end": goes_on}
    else:
        by_field = {"pitch": log_likelihood}
    return Analysis(log_probs, entr(np.exp(log_probs)).sum(-1, np.float64), notes.hidden, by_field)
