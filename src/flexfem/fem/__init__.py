"""Solid finite elements on a mesh with rigid couplings. Units are mm, N, s and tonnes."""
