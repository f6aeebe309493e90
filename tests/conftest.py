import importlib
import importlib.util

from hypothesis import settings

settings.register_profile("quick", max_examples=25, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")


def pytest_configure(config):
    # IDAES makes its data folder at its first import, and fails if two workers race to make it.
    if not hasattr(config, "workerinput") and importlib.util.find_spec("idaes"):
        importlib.import_module("idaes")
