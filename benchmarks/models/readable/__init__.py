"""Models with trained predictors, tables of several arguments, ranks and named options."""

from functools import partial

from models.folder import case_in, cases_in

case, cases = partial(case_in, __name__), partial(cases_in, __name__)
