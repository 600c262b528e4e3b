import gc
import os

from hypothesis import HealthCheck, settings

# The matrices are small, and several test processes share the cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# The suite needs every kernel so often that interpreting any would only lose time.
os.environ.setdefault("SCPI_FLOW_COMPILE", "always")

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=10,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


def pytest_collection_finish():
    """The garbage collector need not look at the imported modules again and again."""
    gc.freeze()
    gc.set_threshold(50_000)
