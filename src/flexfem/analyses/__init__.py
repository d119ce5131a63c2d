"""The analyses of one case on one mesh. Each has a request, which a study gives, and a solver."""
