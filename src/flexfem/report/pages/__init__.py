"""Self-contained HTML pages: a study's report, and what a notebook shows."""
