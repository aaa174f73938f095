import pytest

from bellflow_server import engine
from tests.batch.support import dask_cluster


@pytest.fixture(scope="session", autouse=True)
def compiled():
    """So that no subprocess spends its time compiling."""
    engine.warm_up()


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with dask_cluster(tmp_path_factory.mktemp("dask"), workers=2) as running:
        yield running
