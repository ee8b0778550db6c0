import os

for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):  # test workers already fill the cores
    os.environ.setdefault(name, "1")

import pytest  # noqa: E402
from hypothesis import HealthCheck, settings  # noqa: E402

from parkwatt.protocols.transports.ray_runtime import embedded_ray  # noqa: E402

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, suppress_health_check=HealthCheck)
settings.load_profile("seeded")
pytest.register_assert_rewrite("parks")


@pytest.fixture(scope="module")
def shared_ray():
    """One real Ray for a module's tests, so that each does not start its own."""
    with embedded_ray() as ray:
        yield ray
