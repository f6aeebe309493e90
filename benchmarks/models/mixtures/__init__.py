"""Models from many trades, in real units. Each mixes kinds of term, and has its own reference."""

from functools import partial

from models.folder import case_in, cases_in

case, cases = partial(case_in, __name__), partial(cases_in, __name__)
