"""The search for the best design that meets the requirements, given a function that solves a case."""
