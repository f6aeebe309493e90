"""Solves a model. A feasible sample that beats the claimed bound, with no tolerance, refutes it."""

import math
import traceback

import pof_model as pof
from random_models.language import PYOMO, SINGULAR, operators_in
from random_models.reference import best_sample
from random_models.source import own_values, source

SLACK = 2e-5  # twenty times the default gap
FAULTS = (
    "false_proof",
    "invalid_bound",
    "false_infeasible",
    "false_unbounded",
    "mismatch",
    "crash",
)
OTHERS = ("timeout", "wrong_unproved", "missed_feasible", "refused")


def judge(model, **options):
    built = {}
    try:
        exec(source(model), built)
    except Exception as error:
        return {"verdict": "unbuilt", "detail": repr(error)[:200]}
    try:
        result = pof.solve(built["model"], **options)
    except pof.ModelError as error:
        return {"verdict": "refused", "detail": str(error)[:200]}
    except Exception:
        return {"verdict": "crash", "detail": " ".join(traceback.format_exc().split())[-300:]}
    sign = -1 if model.maximise and model.library == PYOMO else 1
    objective, bound = sign * result.objective, sign * result.bound
    point = {v.name: float(result.value(built[v.name])) for v in model.variables if result.feasible}
    own = own_values(model, built, point) if result.feasible else None
    endless = any(None in (v.low, v.high) for v in model.variables)
    best, witness = best_sample(model, (12, 300) if endless else (12,))
    confirmed = own_values(model, built, witness) if best < math.inf else None
    best = confirmed[0] if confirmed and confirmed[1] <= 0 else math.inf
    slack = SLACK * max(abs(best), 1.0) if best < math.inf else 0.0
    verdict = "ok"
    if own and (own[1] > 1.01e-6 or abs(own[0] - objective) > 1e-8 * max(abs(objective), 1)):
        verdict = "mismatch"
    elif result.status == "unbounded":
        singular = set(operators_in(model)) & set(SINGULAR)
        far = best_sample(model, (12, 1e3, 1e7))[0] if endless else best
        verdict = "false_unbounded" if not singular and far > best - 1 - abs(best) else "ok"
    elif not result.feasible and best < math.inf:
        claimed = "proved" in result.message.lower() and "not proved" not in result.message.lower()
        verdict = "false_infeasible" if claimed else "missed_feasible"
    elif best < bound - slack:
        verdict = "false_proof" if result.proved else "invalid_bound"
    elif result.feasible and best < objective - 5 * slack:
        verdict = "wrong_unproved"
    detail = f"{result.status} {objective:.9g} bound {bound:.9g} at {point}; "
    detail += f"sample {best:.9g} at {witness}" + f"; own {own}" * (verdict == "mismatch")
    claims = {"proved": bool(result.proved), "status": result.status, "message": result.message}
    return {"verdict": verdict, "detail": detail, **claims}
