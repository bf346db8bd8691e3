"""`python tests/tables/drawn FIRST COUNT [--keep FOLDER] [--jobs N] [--spoil]`"""

import sys
from pathlib import Path

if __name__ == "__main__":
    sys.path[0] = str(Path(__file__).resolve().parents[2])  # the tests, in place of this folder
    from tables.drawn.command import main

    sys.exit(main())
