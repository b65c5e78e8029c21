"""Solve the paper's economy, or any config: the same as `usje solve`."""

import sys

from usje_pyomo.cli.main import main

if __name__ == "__main__":
    main(["solve", *sys.argv[1:]])
