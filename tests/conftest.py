import os

import pytest
from hypothesis import HealthCheck, settings

pytest.register_assert_rewrite("support")
pytest_plugins = ["support.browser", "support.clips", "support.servers"]
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # As the commands do.

# `quick` tries the same examples every time. `pytest --hypothesis-profile=thorough` tries many new ones.
settings.register_profile(
    "quick", max_examples=50, derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)
settings.register_profile("thorough", settings.get_profile("quick"), max_examples=2000, derandomize=False)
settings.load_profile("quick")
