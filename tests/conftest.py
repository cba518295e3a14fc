import os

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=30, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def private_environment(tmp_path_factory):
    """Keep the tests away from the user's cache, Prefect server, webhook and proxies."""
    for name in ("PREFECT_API_URL", "PREFECT_API_KEY", "PREFECT_PROFILE", "DRIFTSCOPE_WEBHOOK", "DRIFTSCOPE_NOTIFY"):
        os.environ.pop(name, None)
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        del os.environ[name]
    os.environ["DRIFTSCOPE_CACHE"] = str(tmp_path_factory.mktemp("cache"))
    os.environ["PREFECT_HOME"] = str(tmp_path_factory.mktemp("prefect"))
    os.environ["DRIFTSCOPE_RUNNER"] = "inline"


SLOW = ("flows/", "viewer/", "core/versions/", "core/features/images/", "cli/test_demo.py", "test_manual.py")
SLOW += ("core/notify/test_ledger.py", "core/pipeline/test_untidy_feed.py", "core/store/test_safety.py")
SLOW += ("core/pipeline/test_overlap.py", "core/pipeline/test_bookmark")
SLOW += ("cli/test_locate.py", "cli/test_on_call.py", "core/sources/test_expansion.py", "stores/")
SLOW += tuple(f"core/incidents/test_{name}.py" for name in ("handling", "messy_tables", "model", "stage", "stretches"))
"""These start servers, browsers or many processes, train networks, or make hundreds of runs."""


def pytest_collection_modifyitems(items):
    for item in items:
        if item.nodeid.removeprefix("tests/").startswith(SLOW):
            item.add_marker(pytest.mark.slow)
