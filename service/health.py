"""Compose files of earlier releases check `python -m service.health api`. The image puts this on the path for them."""

import sys

from service.cli import main

if __name__ == "__main__":
    sys.exit(main(["health", *sys.argv[1:]]))
