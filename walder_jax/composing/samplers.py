"""The one way into sampling: each task's sampler, by the task's name."""

from walder_jax.composing import drum_requests as drums
from walder_jax.composing import note_requests as notes
from walder_jax.composing import part_requests as parts
from walder_jax.composing import roll_requests as rolls
from walder_jax.composing.task import TaskSampler

SAMPLERS: dict[str, TaskSampler] = {"notes": notes, "roll": rolls, "parts": parts, "drums": drums}
