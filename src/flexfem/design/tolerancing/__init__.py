"""A case as it is built: its sensitivities, its error budget, and its fit to measurements."""
