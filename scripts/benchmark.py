"""Measure speed and memory. See docs/performance.md, and --help."""

from usje_pyomo.cli.benchmark import benchmark
from usje_pyomo.cli.main import script

if __name__ == "__main__":
    script(benchmark)
