"""`python -m stsp_hydra`."""

import sys

from stsp_hydra.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
