"""One file an analysis: its keys, their checks, and the quantities that it gives."""
