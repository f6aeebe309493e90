"""Cases from a package with a module for each, which has `build()` and `reference()`."""

from importlib import import_module
from pkgutil import iter_modules

from models.case import Case


def case_in(package, name):
    module = import_module(f"{package}.{name}")
    return Case(name, module.build, module.reference)


def cases_in(package):
    return [
        case_in(package, module.name) for module in iter_modules(import_module(package).__path__)
    ]
