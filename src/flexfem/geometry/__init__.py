"""The geometry of a user's CAD part, whatever its file format: faces, holes, gaps, profiles and picks."""
