"""`python -m pof_model`, the same as `pof-solve`."""

import sys

from pof_model.cli import main

if __name__ == "__main__":
    sys.exit(main())
