"""`python -m pwnum`."""

import sys

from pwnum.cli import main

if __name__ == "__main__":
    sys.exit(main())
