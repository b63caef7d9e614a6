from tests.support.batches import cluster, folder, spawn  # noqa: F401
