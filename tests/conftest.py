import matplotlib
import pytest
from hypothesis import HealthCheck, settings
from matplotlib import pyplot

pytest.register_assert_rewrite("support")
matplotlib.use("Agg")
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def close_figures():
    """Matplotlib warns of a 21st open figure, and a warning would fail whichever test drew it."""
    yield
    pyplot.close("all")


def pytest_configure(config):
    """Many tests take extreme inputs on purpose. Those of this warning ask for it."""
    config.addinivalue_line("filterwarnings", "ignore:An input seems to be in the wrong unit")
