"""The command `python -m flexfem.validation`. Its cases are in `literature/validation/`."""
