"""Discretisation error: its estimate for each result, and the refinement of a mesh until it is small."""
