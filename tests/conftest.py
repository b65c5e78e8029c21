import pytest
from hypothesis import settings
from support import FOUR_AGES, QUICK, linear_states

from usje_pyomo import solve

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def credit_folder(tmp_path_factory):
    return tmp_path_factory.mktemp("credit")


@pytest.fixture(scope="session")
def credit(credit_folder):
    """Six ages, and a borrowing limit that binds in some periods."""
    return solve("tight_credit", QUICK, out=credit_folder)


@pytest.fixture(scope="session")
def small():
    """Four ages, no binding limit, and forecasts that are crude enough to err."""
    return solve(FOUR_AGES, QUICK)


@pytest.fixture(scope="session")
def paths_folder(tmp_path_factory):
    return tmp_path_factory.mktemp("paths")


@pytest.fixture(scope="session")
def on_paths(paths_folder):
    """A slow claim, fitted where random paths go. Long spells of one shock go far beyond that.

    No period of its own check is over the bound, so that later checks have room to pass.
    """
    config = linear_states(rho=0.97, step=0.015)
    return solve(config, {"exchange.search": "paths", "verify.share": 0}, out=paths_folder)


@pytest.fixture(scope="session")
def krueger_kubler():
    return solve("krueger_kubler", QUICK)
