"""Geometry sources: each reads one file format, surveys it, and meshes it."""
