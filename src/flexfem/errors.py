"""The two ways a run can fail. Each message is complete, and is shown with no traceback."""

import os
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def naming(path: str | os.PathLike[str]) -> Iterator[None]:
    """Set `path` as the file name of any OSError in the block that lacks one, as from a full disk."""
    try:
        yield
    except OSError as error:
        if error.strerror and not error.filename:
            error.filename = os.fspath(path)
        raise


class InputError(Exception):
    """A study, a file or an argument is wrong. The message names the place and the cause.

    The command ends with exit status 2.

    Example:
        >>> sizes = {"lenght": "40 mm"}
        >>> flexfem.build_study(family="leaf", material="ti-6al-4v", geometry=sizes, analyses="modal")
        Traceback (most recent call last):
        flexfem.errors.InputError: study: geometry.lenght: unknown key. Did you mean 'length'?
    """


class SolveError(Exception):
    """The input is valid, but no trustworthy number came of it. The message says why.

    The command ends with exit status 1.

    Example:
        A leaf under ten times its buckling load has no stable equilibrium to report.

        >>> study = flexfem.build_study(
        ...     family="leaf",
        ...     material="ti-6al-4v",
        ...     geometry={"length": "40 mm", "thickness": "0.5 mm", "depth": "12 mm"},
        ...     bodies="rigid",
        ...     mesh="coarse",
        ...     analyses={"static": {"load": ["0 N", "-230 N", "0 N"]}},
        ... )
        >>> flexfem.run(study)
        Traceback (most recent call last):
        flexfem.errors.SolveError: study: with its drive free, the stage gives way at ...
    """
