"""Walder's note-by-note music model and the motif model: exact likelihoods, training and sampling, in JAX."""

from walder_jax.checkpoints import SavedModel, load_model, save_model
from walder_jax.composing import Composition, compose
from walder_jax.likelihood import batch_loss, bounded_log_softmax, bounded_loss, target_log_likelihood
from walder_jax.lstm import LSTMCell
from walder_jax.model import Model
from walder_jax.models import MODELS
from walder_jax.motif import MotifModel
from walder_jax.optimisation import TrainState, make_optimizer, train_step
from walder_jax.paper import PaperModel
from walder_jax.recipe import Recipe
from walder_jax.sampling import Sample, Search, sample_notes, sample_rolls, sample_window
from walder_jax.scoring import Score, score, score_window
from walder_jax.training import Outcome, Watcher, train

__all__ = [
    "MODELS",
    "Composition",
    "LSTMCell",
    "Model",
    "MotifModel",
    "Outcome",
    "PaperModel",
    "Recipe",
    "Sample",
    "SavedModel",
    "Score",
    "Search",
    "TrainState",
    "Watcher",
    "batch_loss",
    "bounded_log_softmax",
    "bounded_loss",
    "compose",
    "load_model",
    "make_optimizer",
    "sample_notes",
    "sample_rolls",
    "sample_window",
    "save_model",
    "score",
    "score_window",
    "target_log_likelihood",
    "train",
    "train_step",
]
