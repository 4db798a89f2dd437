"""Error bars on the outputs, and refinement for goals."""
