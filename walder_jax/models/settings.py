"""The models' defaults and choices as plain data, which a launcher's flags can show without loading JAX."""

MODEL_NAMES = ("paper", "motif", "parts", "drums")
# The paper's network.
HIDDEN_SIZE, NUM_LAYERS, DROPOUT_RATE = 800, 2, 0.55
DTYPES = ("float32", "bfloat16")
# The parts model and the drummer.
INPUT_DROPOUT_RATE, HINT_SHARE = 0.1, 0.5
# What `without` can leave out of each model.
ABLATIONS = {
    "motif": ("votes", "intervals", "pitch_network", "coming_rhythm", "whole_piece"),
    "parts": ("repeats", "harmony", "bookkeeping"),
}
