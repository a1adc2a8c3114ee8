"""``python -m combine``."""

import sys

from combine.cli import main

sys.exit(main())
