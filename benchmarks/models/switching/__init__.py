"""Control problems with steps, integers or blackboxes along the trajectory."""

from functools import partial

from models.folder import case_in, cases_in

case, cases = partial(case_in, __name__), partial(cases_in, __name__)
