"""Meshes of quadratic cells, and the three meshers that make them."""
