"""The `flexfem` command, run as `python -m flexfem`."""

import sys

from flexfem.cli import main

sys.exit(main())
