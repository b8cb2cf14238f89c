"""`python -m tcstudio`, the same as the `tcstudio` command."""

import sys

from tcstudio.cli import main

sys.exit(main())
