"""Walder's note-by-note music model and the motif model: exact likelihoods, training and sampling, in JAX."""

from data_pipeline.old_paths import keep_old_paths
from walder_jax._moved import MOVED
from walder_jax.checkpoints.saved_model import SavedModel, load_model, save_model
from walder_jax.contract import ContractError, check_leaks, check_model
from walder_jax.likelihood import batch_loss, bounded_log_softmax, bounded_loss, target_log_likelihood
from walder_jax.models.base import ColumnsWarning, Model
from walder_jax.models.lstm import LSTMCell
from walder_jax.models.motif.network import MotifModel
from walder_jax.models.paper import PaperModel
from walder_jax.models.parts.network import PartsModel
from walder_jax.models.registry import MODELS, find_model
from walder_jax.recipe import Recipe
from walder_jax.sampling.composing import Composition, compose, compose_pieces
from walder_jax.sampling.part_jobs import usual_rules
from walder_jax.sampling.rules import Rule
from walder_jax.sampling.sampler import (
    Sample,
    Search,
    sample_notes,
    sample_rolls,
    sample_window,
    start_notes,
    start_rolls,
)
from walder_jax.sampling.scan import Particles, Trace, follow_back
from walder_jax.scoring import Score, score, score_window
from walder_jax.training.loop import Outcome, Watcher, train
from walder_jax.training.step import TrainState, make_optimizer, train_step

__all__ = [
    "MODELS",
    "ColumnsWarning",
    "Composition",
    "ContractError",
    "LSTMCell",
    "Model",
    "MotifModel",
    "Outcome",
    "PaperModel",
    "Particles",
    "PartsModel",
    "Recipe",
    "Rule",
    "Sample",
    "SavedModel",
    "Score",
    "Search",
    "Trace",
    "TrainState",
    "Watcher",
    "batch_loss",
    "bounded_log_softmax",
    "bounded_loss",
    "check_leaks",
    "check_model",
    "compose",
    "compose_pieces",
    "find_model",
    "follow_back",
    "load_model",
    "make_optimizer",
    "sample_notes",
    "sample_rolls",
    "sample_window",
    "save_model",
    "score",
    "score_window",
    "start_notes",
    "start_rolls",
    "target_log_likelihood",
    "train",
    "train_step",
    "usual_rules",
]

__getattr__ = keep_old_paths(__name__, MOVED)
