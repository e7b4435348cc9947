"""How a model is trained, and for how long."""

import dataclasses
import math

from data_pipeline.errors import require_one_of

OPTIMIZERS = ("adam", "muon")
SCHEDULES = ("constant", "linear")
# The settings that an optimiser of the user's own takes the place of.
OPTIMIZER_SETTINGS = ("optimizer", "learning_rate", "schedule", "weight_decay", "clip_norm")
# What a workdir records as the name of such an optimiser.
OWN_OPTIMIZER = "your own"
# Warming up takes the shorter of these.
_WARM_UP_STEPS, _WARM_UP_SHARE = 30, 0.2


@dataclasses.dataclass(frozen=True)
class Recipe:
    """Training settings. The defaults are the paper's.

    Attributes:
      batch_size, unroll: the lanes of a batch, and the columns of one window of backpropagation.
      seed: of the initial weights, the order of the pieces and dropout.
      optimizer: "adam", or "muon" for the wide matrices and Adam for the rest.
      learning_rate, weight_decay: the highest rate, and the decoupled decay of the matrices.
      max_epochs, max_steps, max_minutes: budgets over all starts of a run. The tightest ends it.
      augment: an epoch holds each training piece in 12 transpositions.
      schedule: "linear" warms up and then falls to zero over the tightest of the three budgets.
      patience: stop after this many epochs in a row in which training improves and validation does not. 0: never.
      clip_norm: the largest gradient norm. 0: no clipping.
      checkpoint_every_steps: saves besides those after each epoch. 0: none.
    """

    batch_size: int = 50
    unroll: int = 150
    augment: bool = False
    seed: int = 0
    optimizer: str = "adam"
    learning_rate: float = 1e-3
    schedule: str = "constant"
    weight_decay: float = 0.0
    clip_norm: float = 0.0
    patience: int = 4
    max_epochs: int = 60
    max_steps: int | None = None
    max_minutes: float | None = None
    checkpoint_every_steps: int = 200

    def __post_init__(self) -> None:
        require_one_of(OPTIMIZERS, self.optimizer, "optimizer")
        require_one_of(SCHEDULES, self.schedule, "schedule")

    def total_steps(self, steps_per_epoch: int) -> int:
        """Returns the most steps that the epoch and step budgets allow."""
        by_epochs = self.max_epochs * steps_per_epoch
        return by_epochs if self.max_steps is None else min(by_epochs, self.max_steps)

    def budget_spent(self, step: int, minutes: float, steps_per_epoch: int) -> float:
        """Returns the share of the tightest budget that is used up."""
        budgets = (step, self.total_steps(steps_per_epoch)), (minutes, self.max_minutes)
        return max(used / budget if budget else 1.0 for used, budget in budgets if budget is not None)

    def learning_rate_at(self, step: int, spent: float) -> float:
        """Returns the learning rate at a step, given the share of the budget that is spent."""
        if self.schedule == "constant":
            return self.learning_rate
        warmed_up = max((step + 1) / _WARM_UP_STEPS, spent / _WARM_UP_SHARE)
        return self.learning_rate * min(warmed_up, 1.0) * (1 - spent)


@dataclasses.dataclass(frozen=True)
class StoppingRule:
    """The paper's early stopping. Scores are log-likelihoods, so higher is better."""

    best_train: float = -math.inf
    best_valid: float = -math.inf
    strikes: int = 0

    def after_epoch(self, train: float, valid: float) -> "StoppingRule":
        """Returns the state after one more epoch.

        A strike is an epoch in which training beats its best and validation does not.
        """
        overfits = train > self.best_train and valid <= self.best_valid
        strikes = self.strikes + 1 if overfits else 0
        return StoppingRule(max(train, self.best_train), max(valid, self.best_valid), strikes)
