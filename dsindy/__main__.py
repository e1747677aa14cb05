"""`python -m dsindy`, the same as the `dsindy` command."""

import sys

from dsindy.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
