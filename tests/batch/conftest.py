import logging
from functools import partial

import pytest

import cwa


@pytest.fixture(scope="package")
def client():
    """A cluster of two threads inside this process."""
    distributed = pytest.importorskip("distributed")
    with (
        distributed.LocalCluster(
            n_workers=1,
            threads_per_worker=2,
            processes=False,
            protocol="tcp",
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            memory_limit=0,
            silence_logs=logging.CRITICAL,
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture
def dataset(client, tmp_path, monkeypatch):
    """`cwa.batch.dataset` on that cluster, in an empty folder."""
    monkeypatch.chdir(tmp_path)
    return partial(cwa.batch.dataset, scheduler=client, progress=False)
