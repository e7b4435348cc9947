"""The parts model: recurrent layers that step once a note, and a head for each thing that a column asks.

Suffixes: T columns, B lanes, H hidden units, P pitches, N parts.
"""

import itertools
from collections.abc import Callable
from typing import Any, NamedTuple

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np
from flax import traverse_util
from jaxtyping import Array, Float

from walder_jax.models.base import Params, State
from walder_jax.models.dropout import dropout
from walder_jax.models.lstm import transposed_kernel, zero_carries
from walder_jax.models.motif.features import over_octaves
from walder_jax.models.parts import features, layers, outline_features, timing_features
from walder_jax.models.parts.base import Answer, PartsBase, TimeLogits
from walder_jax.models.parts.features import View
from walder_jax.models.parts.spans import BIN_LOW
from walder_jax.models.settings import INPUT_DROPOUT_RATE

_TIMING_UNITS = 96


class Context(NamedTuple):
    """What one head hands to the next: the columns' features, its hidden vectors, and the answers so far."""

    view: View
    hidden: layers.Hidden
    train: bool
    pitch: Any = None
    length: Any = None


class PartsModel(PartsBase):
    """The bundled network of the parts task. Its heads weigh facts about each candidate, such as "ends at the barline".

    Attributes, beyond those of `PartsBase`:
      input_dropout_rate: the share of the inputs that is dropped. It keeps a small corpus from being learnt by heart.
      without: any of `ABLATIONS["parts"]`, comma-separated, to leave out when measuring what each adds.
      extra_layers: layers beyond `num_layers` that start as the identity, so that a trained model can gain them.
    """

    hidden_size: int = 192
    dropout_rate: float = 0.1
    input_dropout_rate: float = INPUT_DROPOUT_RATE
    without: str = ""
    extra_layers: int = 0

    def setup(self) -> None:
        self.trunk = layers.Trunk(self.hidden_size, self.dropout_rate, self.dtype, self.extra_layers)
        self.harmony = layers.Harmony()
        self.pitch_head = layers.PitchHead()
        self.after_pitch = layers.ResidualAnswer(self.hidden_size, self.dropout_rate, self.dtype)
        self.after_length, self.after_gap = layers.NarrowAnswer(_TIMING_UNITS), layers.NarrowAnswer(_TIMING_UNITS // 2)
        self.length_head, self.gap_head, self.part_head = (layers.CandidateHead() for _ in range(3))

    def read(self, carry: State, columns: Any, view: Any, train: bool) -> tuple[State, Context]:
        inputs = features.trunk_inputs(view)
        if train and self.input_dropout_rate:
            inputs = dropout(self.make_rng("dropout"), inputs, self.input_dropout_rate)
        told = features.setting_inputs(view), *self._of_outline(outline_features.setting_inputs, view)
        carry, x = self.trunk(carry, jnp.concatenate([inputs, *told], -1), columns.first, train)
        self.sow("intermediates", "hidden", x)
        return carry, Context(view, x, train)

    def pitch_logits(self, context: Context) -> Float[Array, "T B P"]:
        view, x, *_ = context
        planes = features.pitch_planes(view) + self._of_outline(outline_features.pitch_planes, view)
        logits = self.pitch_head(view, x, planes)
        if "harmony" not in self.without:
            logits += over_octaves(self.harmony(view.classes, x))
        return logits

    def length_logits(self, context: Context, pitch: Answer) -> tuple[Context, TimeLogits]:
        view, x, train, *_ = context
        y = self.after_pitch(x, features.pitch_rows(view, jnp.where(view.columns.first, view.anchor, pitch)), train)
        values, facts = timing_features.length_choices(view, self._of_outline(outline_features.length_pointers, view))
        facts += self._of_outline(outline_features.length_facts, view, values)
        logits = self.length_head(y, self._unless_ablated(facts), len(BIN_LOW))
        return context._replace(hidden=y, pitch=pitch), TimeLogits(values, logits)

    def gap_logits(self, context: Context, length: Answer) -> tuple[Context, TimeLogits]:
        view, y, *_ = context
        rows = timing_features.length_rows(view, length), *self._of_outline(outline_features.length_rows, view)
        z = self.after_length(y, jnp.concatenate(rows, -1))
        values, facts = timing_features.gap_choices(view, length, self._of_outline(outline_features.gap_pointers, view))
        facts += self._of_outline(outline_features.gap_facts, view, values)
        logits = self.gap_head(z, self._unless_ablated(facts), len(BIN_LOW) + 2)
        # The head has the end of the piece and the gap of 0 last, and they belong first.
        return context._replace(hidden=z, length=length), TimeLogits(values, jnp.roll(logits, 2, -1))

    def part_logits(self, context: Context, gap: Answer) -> Float[Array, "T B N"]:
        view, z, _, pitch, length = context
        hidden = self.after_gap(z, timing_features.gap_rows(view, length, gap))
        facts = timing_features.part_facts(view, pitch, length, gap)
        facts += self._of_outline(outline_features.part_facts, view, gap)
        return self.part_head(hidden, self._unless_ablated(facts))

    @nn.nowrap
    def _of_outline(self, more_features: Callable[..., list[Array]], *arguments: Any) -> list[Array]:
        return more_features(*arguments) if self.outlines else []

    @nn.nowrap
    def _unless_ablated(self, facts: list[Array]) -> list[Array]:
        return [jnp.zeros_like(facts[0])] if "bookkeeping" in self.without else facts

    @nn.nowrap
    def initial_carry(self, lanes: int) -> State:
        return zero_carries(lanes, self.hidden_size, self.num_layers + self.extra_layers)

    @nn.nowrap
    def recalls_repeats(self) -> bool:
        return "repeats" not in self.without

    @nn.nowrap
    def grown_params(self, params: Params, seed: int = 0) -> Params:
        """Returns this model's parameters, from those of one without its `outlines` or `extra_layers`.

        The weights of new inputs start at zero, so it predicts nearly as the other model did.
        """
        old = traverse_util.flatten_dict(params)

        def grown(path: Any, new: Array) -> Any:
            if path not in old:
                return new
            # New candidates go first, and any other new input last.
            added = np.subtract(new.shape, old[path].shape)
            return np.pad(old[path], [(more, 0) if "by_choice" in path else (0, more) for more in added])

        return dict(traverse_util.path_aware_map(grown, self.init_params(jax.random.key(seed))))

    @nn.nowrap
    def known_styles(self, params: Params) -> tuple[str, ...]:
        """Returns the styles that these weights were trained on. Before any training, all that it can learn."""
        styles = super().known_styles(params)
        inputs = list(features.STYLE_INPUTS[: 1 + len(styles)])
        is_learnt = [row.any() for row in np.asarray(params["trunk"]["embedding"]["kernel"])[inputs]]
        return tuple(itertools.compress(styles, is_learnt[1:])) if any(is_learnt) else styles

    @nn.nowrap
    def inference_variables(self, params: Params) -> dict[str, Any]:
        cells = {name: transposed_kernel(cell) for name, cell in params["trunk"].items() if name.startswith("lstm_")}
        return {"params": params, "folded": {"trunk": cells}}
