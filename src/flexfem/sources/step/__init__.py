"""STEP files: their solids, named, bonded and picked."""
