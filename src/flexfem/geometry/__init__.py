"""Geometry before meshing: plane profiles, the faces of solids, and the picking of faces."""
