"""The forms of the state that release 1.0.0 wrote. It has no checksums, so its form is all that can be checked."""

_NUMBER = int | float
_STAMPS = {"*": {"status": str, "sha256": str}}
_SCORES = {"*": _NUMBER | None}
_METRICS = {"degraded?": _SCORES, "restored?": _SCORES, "data_range": _NUMBER | None}
_SOLVER = {"chosen": dict, "diagnostics": dict, "history": [(int, _NUMBER | None)], "warnings": [str]}

ENTRY = {
    "run": str,
    "meaning": str,
    "tile": int | None,
    "sources": _STAMPS,
    "outputs": _STAMPS,
    "record": {
        **_SOLVER,
        "name": str,
        "status": str,
        "inputs": [{"path": str, "role": str}],
        "outputs": [str],
        "seconds": {"*": _NUMBER},
        "clipped": int,
        "error?": str,
        "shape?": [int],
        "algorithm?": str,
        "iterations?": int,
        "converged?": bool,
        "metrics?": _METRICS,
        "observations?": {"*": _METRICS},
        "preview?": str,
    },
}
PLAN = {"origin": str, "tilings": [{"shape": [int], "size": [int], "sampled": bool}]}
LAST_TILE = {"arrays": [(str, str, [int], [int])]}
NOTE = {**LAST_TILE, "figures": dict}
SOLVED_NOTE = {
    **LAST_TILE,
    "figures": {**_SOLVER, "algorithm": str, "iterations": int, "converged": bool, "seconds": _NUMBER},
}
