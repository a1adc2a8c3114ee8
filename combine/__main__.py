"""``python -m combine``."""

import sys

from combine.cli import launch

sys.exit(launch())
