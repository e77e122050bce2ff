"""A Ray of this machine's own: on the loopback address, with no dashboard, and sending nothing elsewhere."""

import contextlib
import os
import sys
import tempfile
from pathlib import Path
from unittest import mock


@contextlib.contextmanager
def local_ray(cpus):
    """Yields its address. Enter it before anything imports Ray, which reads the environment once."""
    assert "ray" not in sys.modules
    with tempfile.TemporaryDirectory(prefix="ray", ignore_cleanup_errors=True) as home:
        # Without this file, Ray asks the cloud providers' metadata services even with statistics off.
        Path(home, "ray_bootstrap_config.yaml").write_text("{}")
        quiet = {"HOME": home, "RAY_USAGE_STATS_ENABLED": "0", "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"}
        with mock.patch.dict(os.environ, quiet, RAY_worker_niceness="0"):  # or other work would starve it
            import ray

            context = ray.init(
                "local", num_cpus=cpus, include_dashboard=False, object_store_memory=10**8, _temp_dir=home
            )
            try:
                yield context.address_info["gcs_address"]
            finally:
                ray.shutdown()
