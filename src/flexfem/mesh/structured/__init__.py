"""Mapped hexahedra for a mechanism that is described by its flexures and bodies."""
