"""``python -m bootadj``."""

import sys

from bootadj.cli import main

if __name__ == "__main__":
    sys.exit(main())
