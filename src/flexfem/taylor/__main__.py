import sys

from flexfem.literature.taylor.command import main

sys.exit(main())
