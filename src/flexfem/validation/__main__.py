import sys

from flexfem.literature.validation.command import main

sys.exit(main())
