"""A band: drums, a bass, and keys or a guitar under a lead sheet."""
