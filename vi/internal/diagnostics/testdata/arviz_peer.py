"""ArviZ's diagnostics: named draws[chain][draw] on stdin, the figures on stdout."""

import importlib
import json
import logging
import sys
import warnings

import numpy as np


def main() -> None:
    warnings.simplefilter("ignore")  # of constant draws, and of its next release
    az = importlib.import_module("arviz")
    logging.disable()
    answers = {}
    for name, chains in json.load(sys.stdin).items():
        draws = np.array(chains, dtype=float)
        figures = [
            draws.mean(),
            draws.std(ddof=1),
            az.mcse(draws, method="mean"),
            az.mcse(draws, method="sd"),
            az.ess(draws, method="bulk"),
            az.ess(draws, method="tail"),
            az.rhat(draws, method="rank"),
        ]
        # As text, since JSON has no NaN.
        answers[name] = [repr(float(np.ravel(figure)[0])) for figure in figures]
    json.dump(answers, sys.stdout)


if __name__ == "__main__":
    main()
