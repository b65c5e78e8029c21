"""Compute the paper's Tables 2 to 5, and print them beside the published ones."""

from usje_pyomo.cli.main import script
from usje_pyomo.cli.reproduce import reproduce

if __name__ == "__main__":
    script(reproduce)
