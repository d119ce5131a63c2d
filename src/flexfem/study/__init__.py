"""Study files: their keys, variants and sweeps, read into checked cases."""
