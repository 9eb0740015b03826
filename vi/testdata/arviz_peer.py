"""Runs the line that opens saved draws, and prints ArviZ's view of them as JSON."""

import json
import sys
from typing import Any

import arviz

names: dict[str, Any] = {"arviz": arviz}
exec(sys.argv[1], names)  # noqa: S102  (the line is the manual's)
draws = names["draws"]
table = arviz.summary(draws, round_to="none")
columns = ["mean", "sd", "mcse_mean", "mcse_sd", "ess_bulk", "ess_tail", "r_hat"]
diverging = draws.sample_stats.diverging
assert diverging.dtype == bool
assert arviz.bfmi(draws).shape == (draws.posterior.sizes["chain"],)
rows = {name.replace(" ", ""): list(row) for name, row in table[columns].iterrows()}
json.dump({"rows": rows, "divergences": int(diverging.sum())}, sys.stdout)
