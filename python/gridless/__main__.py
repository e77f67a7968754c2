"""``python -m gridless`` is ``gr_gridless``."""

import sys

from gridless.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
