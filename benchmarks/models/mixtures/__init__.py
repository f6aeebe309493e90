"""Models from many trades, in real units. Each mixes kinds of term, and has its own reference."""

from importlib import import_module
from pkgutil import iter_modules

from models.case import Case


def case(name):
    module = import_module(f"{__name__}.{name}")
    return Case(name, module.build, module.reference)


def cases():
    return [case(module.name) for module in iter_modules(__path__)]
