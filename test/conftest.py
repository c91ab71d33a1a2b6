import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # read when NumPy loads; threads only slow matrices this small


def pytest_collection_modifyitems(items):
    """The tests on DDS take longest and wait most, so they go first, and short ones fill the cores to the end.

    The bridge's flights suffer most from a busy machine, so they follow the others, by when mypy has finished.
    """
    items.sort(key=lambda item: (item.path.parent.name != "ros", item.path.name.startswith("test_bridge_")))
