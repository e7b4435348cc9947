# The public names. `__init__.py` reads this file, and imports each name when it is first used.

from .analysis import Analysis, analyse
from .checkpoints.saved_model import SavedModel, load_model, load_provenance, save_model
from .composing.choosing import choose_model
from .composing.compose import Composition, compose, compose_pieces
from .composing.composer import usual_rules
from .contract import ContractError, check_leaks, check_model
from .likelihood import batch_loss, bounded_loss
from .models.base import Model
from .models.bound import bounded_log_softmax, target_log_likelihood
from .models.drums.network import DrumModel
from .models.from_nnx import AuxiliaryLoss, from_nnx
from .models.lstm import LSTMCell
from .models.motif.network import MotifModel
from .models.paper import PaperModel
from .models.parts.base import NUM_GAPS, NUM_LENGTHS, PartsBase, TimeLogits, time_rows, view_rows
from .models.parts.network import PartsModel
from .models.registry import MODELS, find_model
from .recipe import Recipe
from .sampling.parts.rules import Rule
from .sampling.parts.scan import sample_parts_window
from .sampling.pitches.sampler import (
    Sample,
    Search,
    sample_notes,
    sample_rolls,
    sample_window,
    start_notes,
    start_rolls,
)
from .sampling.pitches.scan import Particles, Trace, follow_back
from .scoring import Score, score, score_window
from .training.loop import Outcome, Watcher, train
from .training.step import TrainState, make_optimizer, train_step

__all__ = [
    "MODELS",
    "NUM_GAPS",
    "NUM_LENGTHS",
    "Analysis",
    "AuxiliaryLoss",
    "Composition",
    "ContractError",
    "DrumModel",
    "LSTMCell",
    "Model",
    "MotifModel",
    "Outcome",
    "PaperModel",
    "Particles",
    "PartsBase",
    "PartsModel",
    "Recipe",
    "Rule",
    "Sample",
    "SavedModel",
    "Score",
    "Search",
    "TimeLogits",
    "Trace",
    "TrainState",
    "Watcher",
    "analyse",
    "batch_loss",
    "bounded_log_softmax",
    "bounded_loss",
    "check_leaks",
    "check_model",
    "choose_model",
    "compose",
    "compose_pieces",
    "find_model",
    "follow_back",
    "from_nnx",
    "load_model",
    "load_provenance",
    "make_optimizer",
    "sample_notes",
    "sample_parts_window",
    "sample_rolls",
    "sample_window",
    "save_model",
    "score",
    "score_window",
    "start_notes",
    "start_rolls",
    "target_log_likelihood",
    "time_rows",
    "train",
    "train_step",
    "usual_rules",
    "view_rows",
]
