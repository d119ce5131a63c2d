"""Show a user's CAD file before it has a study: as tables, as a picture, and as a page for picking faces."""
