"""Hexahedra for an extruded profile: mapped strips in its flexures, and a free mesh in its bulk."""
