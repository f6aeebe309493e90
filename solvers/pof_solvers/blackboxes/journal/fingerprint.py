"""A blackbox's fingerprint: its code and every value that the code can reach.

It must come out the same in every process, so it holds no address, line number or order of a set.
A change to how it is computed makes users pay for their calls again.
"""

from collections import Counter
from collections.abc import Sequence
from typing import Any

from pof_solvers.blackboxes.journal.parts import Fingerprint
from pof_solvers.blackboxes.journal.walk import Walk
from pof_solvers.core.blackbox import Constant, Site, is_number


def function_fingerprint(site: Site) -> Fingerprint:
    """Without its numeric constants, but with the objects that it is passed."""
    given = {
        f"(argument {k})": slot.value
        for k, slot in enumerate(site.slots, 1)
        if isinstance(slot, Constant) and not is_number(slot)
    }
    return Walk(site.blackbox.function).finish({"": site.blackbox.function, **given})


def fingerprints(sites: Sequence[Site]) -> list[Fingerprint]:
    found, twins = [], Counter[str]()
    of_function: dict[int, Fingerprint] = {}
    for site in sites:
        function = site.blackbox.function
        if id(function) not in of_function:
            of_function[id(function)] = Walk(function).finish({"": function})
        shared = of_function[id(function)]
        given: dict[str, Any] = {"(outputs)": site.blackbox.outputs}
        for name, slot in [*enumerate(site.positional, 1), *site.keywords]:
            given[f"(argument {name})"] = (
                slot.value if isinstance(slot, Constant) else f"varying {slot.shape}"
            )
        given.update({"(gradient)": True} if site.blackbox.slopes_of else {})
        for place, options in site.choices.items():
            given[f"(options {place + 1})"] = options.first, options.value
        own = Walk(function).finish(given)
        whole = Fingerprint(
            shared.parts | own.parts, shared.mutable | own.mutable, shared.opaque + own.opaque
        )
        # Look-alikes may differ where we cannot see, so their order tells them apart.
        twins[whole.id] += bool(whole.opaque)
        if twins[whole.id] > 1:
            whole.parts["(place)"] = str(twins[whole.id])
        found.append(whole)
    return found
