"""The training loop: budgets, validation, the stopping rule, and saving so that a resume is exact."""

import collections
import contextlib
import dataclasses
import math
import os
import time
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np
import optax
from jax.sharding import Mesh

from data_pipeline.datasets.pooling import fingerprint
from data_pipeline.datasets.provenance import Provenance, write_provenance
from data_pipeline.encoding.batches import round_up
from data_pipeline.encoding.columns import NO_TARGET, Columns
from data_pipeline.errors import Notify, WalderError
from data_pipeline.files import local_path
from data_pipeline.music.pieces import Music
from data_pipeline.music.sketches import find_pieces
from walder_jax.checkpoints.saved_model import (
    PROVENANCE_FILE,
    Progress,
    load_model,
    load_provenance,
    step_folder,
    step_folders,
)
from walder_jax.contract import check_model
from walder_jax.devices import describe_mesh, fetch, lane_mesh, largest_over_processes, place, steps_ahead
from walder_jax.likelihood import Penalty
from walder_jax.models.base import Model, Params
from walder_jax.models.registry import to_config
from walder_jax.models.variables import is_shaped_like, with_keys_of, with_text_keys
from walder_jax.recipe import OPTIMIZER_SETTINGS, OWN_OPTIMIZER, Recipe, StoppingRule
from walder_jax.scoring import check_task, score
from walder_jax.training import workdir as workdirs
from walder_jax.training.curves import Curves
from walder_jax.training.step import TrainState, compile_train_step, make_optimizer, with_storable_state

_LOG_EVERY_STEPS = 10
# These decide what a checkpoint's carry and optimiser state mean. Budgets and rates may change on a resume.
_FIXED_SETTINGS = ("batch_size", "unroll", "augment", "seed", "optimizer")


class Outcome(NamedTuple):
    """How a run ended.

    Attributes:
      reason: converged, max_epochs, max_steps, max_minutes or interrupted.
      trained_share: the share of the validation pieces whose music was trained on. At 1, `valid` is a training score.
    """

    reason: str
    progress: Progress
    epochs: float
    trained_share: float = 0.0

    @property
    def valid(self) -> float:
        """The validation score of the checkpoint that `load_model` returns."""
        return max(self.progress.best_valid, -math.inf if self.progress.valid is None else self.progress.valid)

    def summary(self) -> str:
        """Returns sentences that say why and when the run stopped, and its best validation score."""
        progress = self.progress
        stopped = (
            f"Stopped ({self.reason}) at step {progress.step:,}, epoch {self.epochs:.3g}, "
            f"after {progress.minutes:.1f} minutes."
        )
        best = f"{self.valid:.4f}, at step {progress.step_to_use:,}."
        if self.trained_share == 1:
            return f"{stopped} No piece was held out. The best score on pieces that it trained on is {best}"
        remark = (
            f" {self.trained_share:.1%} of the validation pieces were trained on too." if self.trained_share else ""
        )
        return f"{stopped} The best validation score is {best}{remark}"


@dataclasses.dataclass(frozen=True)
class Watcher:
    """How a caller follows a run and asks it to stop.

    Attributes:
      notify: is called with each message for a person.
      on_step: is called with the step, the share of the budget spent, and that batch's log-likelihood.
      should_stop: is asked between steps. If it returns True, the run saves and ends as interrupted.
      on_claim: is called in process 0 once the workdir is this run's to write in, before the first step.
    """

    notify: Notify = lambda message: None
    on_step: Callable[[int, float, float], None] = lambda step, spent, train: None
    should_stop: Callable[[], bool] = lambda: False
    on_claim: Callable[[], None] = lambda: None


def train(
    model: Model,
    recipe: Recipe,
    train_pieces: Sequence[Music],
    valid_pieces: Sequence[Music],
    workdir: str | os.PathLike[str],
    params: Params | None = None,
    watcher: Watcher | None = None,
    mesh: Mesh | None = None,
    accept_new_data: bool = False,
    provenance: Provenance | None = None,
    optimizer: optax.GradientTransformation | None = None,
    auxiliary_loss: Penalty | None = None,
) -> Outcome:
    """Trains a model, or resumes the run in `workdir`. `load_model(workdir)` gives the result.

    Args:
      model, recipe: what to train, and how.
      train_pieces, valid_pieces: what to learn from, and what to choose the best checkpoint by.
      workdir: a local folder for checkpoints and curves.
      params: the weights that a new run starts from. By default, random ones.
      watcher: hears of the progress, and may stop the run.
      mesh: the devices to use. By default, all.
      accept_new_data: resume even if the pieces are not those that the run began with.
      provenance: how the pieces were read, if not by default, and what `params` have learnt. The run adds its pieces.
      optimizer: any of Optax's, in place of the recipe's optimiser, learning rate, schedule, decay and clipping.
      auxiliary_loss: a function of the params, the logits and the batch, which is minimised too. No score includes it.
    """
    check_model(model)
    check_task(model, train_pieces)
    check_task(model, valid_pieces)
    workdir, watcher = local_path(workdir), watcher or Watcher()
    if params is not None and not step_folders(workdir):
        params = _fitted(model, params)
    settings = to_config(model) | {name: getattr(recipe, name) for name in _FIXED_SETTINGS}
    if optimizer is not None:
        _warn_of_unused_settings(recipe)
        settings["optimizer"] = OWN_OPTIMIZER
        optimizer = with_storable_state(optimizer)
        # The recipe's rate scales each update.
        recipe = dataclasses.replace(recipe, learning_rate=1.0, schedule="constant")
    identity = settings | {"data": [fingerprint(pieces, model.task) for pieces in (train_pieces, valid_pieces)]}
    provenance = _provenance_so_far(model, workdir, params, provenance).with_pieces(train_pieces, valid_pieces)
    with contextlib.ExitStack() as stack:
        if jax.process_index() == 0:
            resumes_on_any_data = accept_new_data and workdirs.read_identity(workdir)
            stack.enter_context(workdirs.claim(workdir, settings if resumes_on_any_data else identity))
            write_provenance(workdir / PROVENANCE_FILE, provenance)
            watcher.on_claim()
        mesh = mesh or lane_mesh()
        run = _Run(model, recipe, train_pieces, valid_pieces, workdir, params, watcher, mesh, provenance, optimizer)
        if run.curves:
            stack.callback(run.curves.close)
        if accept_new_data:
            run.take_new_data(identity)
        if params is not None and run.saved_step is None:
            run.report_starting_score()
        return run.until_done(compile_train_step(model, recipe, mesh, optimizer, auxiliary_loss))


def _fitted(model: Model, params: Params) -> Params:
    """Returns the weights under the model's own keys, which Orbax alone gives back as text. Refuses other shapes."""
    expected = jax.eval_shape(model.init_params, jax.random.key(0))
    if not is_shaped_like(expected, params):
        raise WalderError("The weights to start from do not fit this model. Keep the sizes that they were made with.")
    return with_keys_of(expected, with_text_keys(params))


def _warn_of_unused_settings(recipe: Recipe) -> None:
    if unused := [name for name in OPTIMIZER_SETTINGS if getattr(recipe, name) != getattr(Recipe, name)]:
        warnings.warn(f"The optimizer that you gave takes the place of the recipe's {', '.join(unused)}.", stacklevel=3)


def _provenance_so_far(model: Model, workdir: Path, params: Params | None, given: Provenance | None) -> Provenance:
    """Returns what the weights have met before this start, with the reading of this start."""
    if step_folders(workdir):
        stored = load_provenance(workdir)
        provenance = (given or stored).after(stored)
    else:
        provenance = given or Provenance()
        if params is not None and not provenance.trained:
            provenance = dataclasses.replace(provenance, complete=False)
    return dataclasses.replace(provenance, options=provenance.options.for_task(model.task))


class _Run:
    """The state of a run around the pure step. Every process of a job runs it, and only process 0 writes files."""

    def __init__(
        self,
        model: Model,
        recipe: Recipe,
        train_pieces: Sequence[Music],
        valid_pieces: Sequence[Music],
        workdir: Path,
        params: Params | None,
        watcher: Watcher,
        mesh: Mesh,
        provenance: Provenance,
        optimizer: optax.GradientTransformation | None,
    ) -> None:
        self.clock = time.monotonic()
        self.model, self.recipe, self.valid_pieces = model, recipe, valid_pieces
        self.workdir, self.watcher, self.mesh = workdir, watcher, mesh
        self.provenance = provenance
        self.trained_share = float(np.mean(find_pieces(valid_pieces, provenance.trained)))
        # What the log calls the score of the validation pieces.
        self.valid_name = "trained_on" if self.trained_share == 1 else "valid"
        self.stream = model.task_encoding().stream(
            train_pieces, recipe.batch_size, recipe.unroll, recipe.seed, recipe.augment
        )
        self.steps_per_epoch = self.stream.steps_per_epoch
        self.lanes = round_up(recipe.batch_size, mesh.size)
        largest_over_processes(0)  # No process reads the workdir before the first has claimed it.
        self.state, self.progress, self.saved_step = self._start(params, optimizer or make_optimizer(recipe))
        self.curves = Curves(workdir, self.progress.step) if jax.process_index() == 0 else None
        self.stop_asked = False
        # The steps that were started, and whose losses have not been read. Up to `ahead` of them wait here.
        self.uncounted: collections.deque[tuple[int, Columns, jax.Array]] = collections.deque()
        self.ahead = steps_ahead(mesh)

    def take_new_data(self, identity: dict[str, Any]) -> None:
        """Goes on with other data. Old validation scores cannot be compared with new ones, so the best is rescored."""
        (changed,) = largest_over_processes(workdirs.read_identity(self.workdir).get("data") != identity["data"])
        if changed and self.saved_step is not None:
            best = self.progress.step_to_use
            valid = self._score(load_model(step_folder(self.workdir, best)).params)
            self._update(valid=None, best_step=best, best_valid=valid, epoch_total=0.0, epoch_count=0)
            self._update(rule=StoppingRule(best_valid=valid))
            self.watcher.notify(f"On the new data, the best step so far ({best}) has {self.valid_name} {valid:.4f}.")
            self._save()
        if changed and jax.process_index() == 0:
            workdirs.write_identity(self.workdir, identity)

    def report_starting_score(self) -> None:
        """Says what the given weights score before any training, so that a user can tell whether it helped."""
        valid = self._score(fetch(self.state.params))
        self._require_finite("validation score", valid)
        self.watcher.notify(f"Starting from {self.valid_name} {valid:.4f}.")

    def until_done(self, step_function: Callable[..., tuple[TrainState, jax.Array]]) -> Outcome:
        batches = self.stream.batches(self.progress.step, self.lanes)
        batch, every = next(batches), self.recipe.checkpoint_every_steps
        while not (reason := self._reason_to_stop()):
            step = self.progress.step
            rate = self.recipe.learning_rate_at(step, self._spent())
            self.state, loss = step_function(self.state, place(batch, self.mesh, 1), np.int32(step), np.float32(rate))
            self.uncounted.append((step + 1, batch, loss))
            self._update(step=step + 1, valid=None)
            # The devices are busy meanwhile, so the next batch costs no time.
            batch = next(batches)
            ends_epoch = (step + 1) % self.steps_per_epoch == 0
            is_saved = ends_epoch or (every and (step + 1) % every == 0)
            self._count(leave=0 if is_saved else self.ahead)
            if ends_epoch:
                self._finish_epoch()
            elif is_saved:
                self._save()
        self._count(leave=0)
        if reason == "interrupted":
            self._save()
            self.watcher.notify(f"Saved step {self.progress.step}. Validating; interrupt again to skip that.")
        if self.progress.valid is None:
            self._validate()
        # An unbroken run never validates at the step of an interruption, so that step must not become the best.
        if reason != "interrupted":
            self._keep_if_best()
        self._save()
        return Outcome(reason, self.progress, self.progress.step / self.steps_per_epoch, self.trained_share)

    def _start(
        self, params: Params | None, optimizer: optax.GradientTransformation
    ) -> tuple[TrainState, Progress, int | None]:
        model, recipe = self.model, self.recipe
        if params is not None and step_folders(self.workdir):
            self.watcher.notify(
                f"{self.workdir} holds a run already, so its weights are used and not the initial ones."
            )
        params = model.init_params(jax.random.key(recipe.seed)) if params is None else params
        state = TrainState(params, jax.jit(optimizer.init)(params), model.initial_state(recipe.batch_size))
        restored = workdirs.restore(self.workdir, state, self.watcher.notify)
        state, progress = restored or (state, Progress())
        size = sum(leaf.size for leaf in jax.tree.leaves(params))
        doing = f"Resuming from step {progress.step}" if restored else "Training"
        products = "" if model.dtype == "float32" else f", with products in {model.dtype}"
        self.watcher.notify(
            f"{doing} on {describe_mesh(self.mesh)}{products}: "
            f"{size:,} parameters, {len(self.stream.corpus):,} pieces, {self.steps_per_epoch:,} steps an epoch."
        )
        spare = self.lanes - recipe.batch_size
        carry = jax.tree.map(lambda x: np.pad(x, [(0, spare)] + [(0, 0)] * (x.ndim - 1)), state.carry)
        placed = TrainState(
            place(state.params, self.mesh), place(state.optimizer, self.mesh), place(carry, self.mesh, 0)
        )
        return placed, progress, progress.step if restored else None

    def _update(self, **changes: Any) -> None:
        self.progress = dataclasses.replace(self.progress, **changes)

    def _tick(self) -> None:
        """Adds the time since the last call to the run's minutes, and notes whether any process was asked to stop."""
        before, self.clock = self.clock, time.monotonic()
        seconds, stop = largest_over_processes(self.clock - before, self.watcher.should_stop())
        self._update(minutes=self.progress.minutes + seconds / 60)
        self.stop_asked |= bool(stop)

    def _spent(self) -> float:
        return self.recipe.budget_spent(self.progress.step, self.progress.minutes, self.steps_per_epoch)

    def _reason_to_stop(self) -> str | None:
        recipe, progress = self.recipe, self.progress
        reasons = {
            "converged": 0 < recipe.patience <= progress.rule.strikes,
            "max_epochs": progress.step >= recipe.max_epochs * self.steps_per_epoch,
            "max_steps": recipe.max_steps is not None and progress.step >= recipe.max_steps,
            "max_minutes": recipe.max_minutes is not None and progress.minutes >= recipe.max_minutes,
            "interrupted": self.stop_asked,
        }
        return next((reason for reason, holds in reasons.items() if holds), None)

    def _count(self, leave: int) -> None:
        """Reads and records the losses of the steps that were started, until only `leave` are left unread."""
        while len(self.uncounted) > leave:
            step, batch, loss = self.uncounted.popleft()
            self._count_step(step, batch, float(loss))

    def _count_step(self, step: int, batch: Columns, loss: float) -> None:
        self._require_finite("training loss", loss)
        targets = int(np.sum(batch.target != NO_TARGET))
        units = self.model.task_encoding().units(batch)
        progress = self.progress
        self._update(epoch_total=progress.epoch_total - loss * targets, epoch_count=progress.epoch_count + units)
        # Processes can agree on the time only by waiting for their devices.
        if not (self.ahead and jax.process_count() > 1) or step % _LOG_EVERY_STEPS == 0:
            self._tick()
        batch_score = -loss * targets / max(units, 1)
        if step % _LOG_EVERY_STEPS == 0:
            self._log(step, train=batch_score)
        self.watcher.on_step(step, min(self._spent(), 1.0), batch_score)

    def _epoch_score(self) -> float:
        return self.progress.epoch_total / max(self.progress.epoch_count, 1)

    def _finish_epoch(self) -> None:
        valid = self._validate()
        self._keep_if_best()
        self._update(rule=self.progress.rule.after_epoch(self._epoch_score(), valid), epoch_total=0.0, epoch_count=0)
        self._save()

    def _score(self, params: Params) -> float:
        return score(self.model.clone(dtype="float32"), params, self.valid_pieces, mesh=self.mesh).mean

    def _validate(self) -> float:
        valid = self._score(fetch(self.state.params))
        self._require_finite("validation score", valid)
        self._update(valid=valid)
        self._tick()
        scores = {"train": self._epoch_score()} if self.progress.epoch_count else {}
        scores[self.valid_name] = valid
        self._log(self.progress.step, **scores)
        listed = ", ".join(f"{split} {value:.4f}" for split, value in scores.items())
        self.watcher.notify(
            f"Epoch {self.progress.step / self.steps_per_epoch:.4g}, step {self.progress.step}: {listed}"
        )
        return valid

    def _keep_if_best(self) -> None:
        if self.progress.step_to_use == self.progress.step:
            self._update(best_step=self.progress.step, best_valid=self.progress.valid)

    def _save(self) -> None:
        step, writes = self.progress.step, jax.process_index() == 0
        if step != self.saved_step:
            state = fetch(self.state)
            self._require_finite("sum of the weights", sum(leaf.sum() for leaf in jax.tree.leaves(state.params)))
            carry = jax.tree.map(lambda x: x[: self.recipe.batch_size], state.carry)
            if writes:
                workdirs.save(self.workdir, self.model, state._replace(carry=carry), self.progress, self.provenance)
        elif writes:
            workdirs.save_progress(self.workdir, self.progress)
        self.saved_step = step

    def _log(self, step: int, **scores: float) -> None:
        minutes = round(self.progress.minutes, 3)
        if self.curves:
            self.curves.add({"step": step, "epoch": round(step / self.steps_per_epoch, 4), "minutes": minutes} | scores)

    def _require_finite(self, what: str, value: float) -> None:
        if not math.isfinite(value):
            saved = (
                "Nothing was saved" if self.saved_step is None else f"The checkpoint of step {self.saved_step} is kept"
            )
            raise WalderError(
                f"The {what} became {value} at step {self.progress.step}. {saved}. "
                "Start again with a lower `learning_rate`."
            )
