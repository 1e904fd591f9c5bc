"""Each rival against its formula, where that should hold and where it need not."""

from validation.direct import runs
from validation.registry import group
from validation.tables import code, spread, table

_PAPER = "testbed=paper power=10"
_SETTINGS = (
    f"scheme=energy {_PAPER} rounds=300",
    *(f"scheme={name} {_PAPER} rounds=100" for name in ("fsk-vote", "obda", "feedback", "tdma")),
    *(f"scheme={name} testbed=office rounds=40" for name in ("energy", "fsk-vote", "tdma")),
    "scheme=feedback rounds=30",
    *(f"scheme={name} air.reciprocal=false air.taps=1 rounds=30" for name in ("feedback", "tci")),
)


@group
def rivals() -> str:
    rows = []
    for setting in _SETTINGS:
        summaries = [run.summary for run in runs(setting)]
        key, name = ("mse", "MSE") if summaries[0].mse else ("error_rate", "error rate")
        pairs = [(getattr(each, key), getattr(each, f"{key}_theory")) for each in summaries]
        errors, ratios = spread(error for error, _ in pairs), spread(a / b for a, b in pairs)
        rows.append((code(setting), f"{name} {errors}", ratios))
    return table(("setting", "error", "over its formula"), rows)
