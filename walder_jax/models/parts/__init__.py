"""The parts model, which predicts rhythm, parts and pitch."""
