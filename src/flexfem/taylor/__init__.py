"""The command `python -m flexfem.taylor`. Its cases are in `literature/taylor/`."""
