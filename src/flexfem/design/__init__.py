"""What is derived from solved cases: verdicts, sensitivities, error budgets, fits and searches."""
