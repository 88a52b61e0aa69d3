"""`python -m cwa` is the `cwa` command."""

import sys

from cwa.cli import main

if __name__ == "__main__":
    sys.exit(main())
