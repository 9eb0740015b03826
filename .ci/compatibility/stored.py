"""Usage: stored.py RELEASED TODAY

Has a released command store things in the current folder, which today's must open.
"""

import fcntl
import json
import math
import os
import re
import shutil
import signal
import subprocess
import sys
import time
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

RELEASED, TODAY = sys.argv[1:]
DATA = "--data set/absorbed.npy --mus set/mus.npy --g set/g.npy --spacing 0.25 --add-noise --grid 25,13,13"
SOURCE = f"reconstruct {DATA} --mua set/mua.npy"
ABSORPTION = f"reconstruct {DATA} --mua 0.1 --infer absorption --source-from run"
CHECKPOINT_SECONDS = 10  # between a simulation's checkpoints


class Broken(Exception):
    """A promise is not kept, or its check could not be set up."""


def expect(condition: object, otherwise: str) -> None:
    if not condition:
        raise Broken(otherwise)


def run(program: str, line: str) -> str:
    """Returns the log of a command that must succeed."""
    done = subprocess.run([program, *line.split()], capture_output=True, text=True, check=False)
    expect(done.returncode == 0, f"{program} {line}\n{done.stderr[-1000:]}")
    return done.stderr


@contextmanager
def held_at(start: str, line: str) -> Iterator[subprocess.Popen[bytes]]:
    """Runs the released command until it logs a line with this start, and kills it afterwards.

    The pipe holds one line, so the command gets at most two lines further, however slow we are.
    """
    reader, writer = os.pipe2(os.O_DIRECT | os.O_CLOEXEC)
    fcntl.fcntl(writer, fcntl.F_SETPIPE_SZ, 1)
    with subprocess.Popen([RELEASED, *line.split()], stdout=subprocess.DEVNULL, stderr=writer) as process:
        os.close(writer)
        try:
            while not (logged := os.read(reader, 4096)).startswith(start.encode()):
                expect(logged, f"the release ended before it logged {start!r}: {line}")
            yield process
        finally:
            process.kill()
            os.close(reader)


def record(path: str) -> Any:
    return json.loads(Path(path).read_bytes())


def contents(folder: str) -> dict[Path, bytes]:
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def expect_fit(folder: str, reference: str) -> None:
    got, want = (record(f"{name}/summary.json")["chi2"] for name in (folder, reference))
    expect(0.8 * min(want, 1) < got < 1.2 * max(want, 1), f"χ² is {got:.3f}, where the release reaches {want:.3f}")


def finished_run() -> None:
    before = contents("run")
    try:
        run(TODAY, "reconstruct --resume --out run")
        expect(contents("run") == before, "resuming it changed its files")
    finally:  # the other checks need the release's
        for path, content in before.items():
            path.write_bytes(content)


def source_of_a_run() -> None:
    for program, out in (RELEASED, "map-released"), (TODAY, "map"):
        run(program, f"{ABSORPTION} --samples 2 --iterations 1 --out {out}")
    expect_fit("map", "map-released")


def settings() -> None:
    run(TODAY, "simulate --config set/settings.toml --out set-again")
    old, new = record("set/dataset.json"), record("set-again/dataset.json")
    for key in "shape", "spacing", "beam", "photons", "seed":
        expect(old[key] == new[key], f"{key} was {old[key]}, and is now {new[key]}")
    run(TODAY, "reconstruct --config run/settings.toml --out run-again")
    expect_fit("run-again", "run")


def data_set_and_validation() -> None:
    shutil.copytree("run", "validated")
    run(RELEASED, "validate validated --phantoms 2 --photons 5000")
    old = record("validated/validation.json")
    simulations = {path: path.stat().st_ino for path in Path("validated/validation").glob("phantom_*.npz")}
    Path("validated/validation.json").unlink()
    run(TODAY, "validate --config validated/validation/settings.toml")
    new = record("validated/validation.json")
    expect(new["beam"] == old["beam"], f"the data set's beam is read as {new['beam']}, not {old['beam']}")
    expect(simulations and all(path.stat().st_ino == file for path, file in simulations.items()), "it simulated again")
    got, want = new["median"]["rmse"], old["median"]["rmse"]
    expect(math.isclose(got, want, rel_tol=0.02), f"the RMSE was {want}, and is now {got}")


def killed_reconstruction(out: str, line: str) -> None:
    with held_at("iteration 2 of", f"{line} --out {out}"):
        pass
    expect(Path(out, "checkpoint.npz").exists() and not Path(out, "summary.json").exists(), "it was not killed halfway")
    shutil.copytree(out, f"{out}-released")
    run(RELEASED, f"reconstruct --resume --out {out}-released")
    expect("resuming after iteration 1" in run(TODAY, f"reconstruct --resume --out {out}"), "it started afresh")
    expect_fit(out, f"{out}-released")


def killed_simulation() -> None:
    line = "simulate --mua 1 --mus 0 --g 0 --n 1.4 --shape 3,3,2 --spacing 0.5 --beam pencil --out long --photons"
    checkpoint = Path("long.checkpoint.npz")
    with held_at("photons:", f"{line} 1e14") as process:
        # Asleep until its first checkpoint is due, it leaves few photons to repeat.
        process.send_signal(signal.SIGSTOP)
        time.sleep(CHECKPOINT_SECONDS)
        process.send_signal(signal.SIGCONT)
        while not checkpoint.exists():
            expect(process.poll() is None, "the release ended without a checkpoint")
            time.sleep(0.01)
    with zipfile.ZipFile(checkpoint) as archive:
        saved = json.loads(archive.read("state.json"))["photons"]
    first = re.search(r"photons: (\d+)/", run(TODAY, f"{line} {saved + 1000}"))
    expect(first and int(first[1]) == saved, f"it did not go on from {saved} photons")
    # Light that passes to and fro through 1 cm of absorbing glass.
    reflectance, passed = (0.4 / 2.4) ** 2, math.exp(-1)
    got, want = record("long/dataset.json")["absorbed"], (1 - reflectance) * (1 - passed) / (1 - reflectance * passed)
    expect(math.isclose(got, want, rel_tol=0.01), f"it absorbs {got}, not {want}")


CHECKS: dict[str, Callable[[], None]] = {
    "a finished run": finished_run,
    "the source of a run": source_of_a_run,
    "settings files": settings,
    "a data set and a validation": data_set_and_validation,
    "a killed reconstruction": partial(killed_reconstruction, "default", SOURCE),
    "a killed reconstruction with --preset paper": partial(killed_reconstruction, "paper", f"{SOURCE} --preset paper"),
    "a killed reconstruction of absorption": partial(killed_reconstruction, "absorption", ABSORPTION),
    "a killed simulation": killed_simulation,
}


def passes(name: str) -> bool:
    try:
        CHECKS[name]()
    except Broken as error:
        print(f"FAIL: {name}: {error}", file=sys.stderr)
        return False
    print("ok:", name, flush=True)
    return True


if __name__ == "__main__":
    run(RELEASED, "simulate --shape 30,14,14 --photons 1e5 --beam gaussian --beam-center 3.5,1.6 --seed 3 --out set")
    run(RELEASED, f"{SOURCE} --samples 2 --iterations 2 --out run")
    failures = [name for name in CHECKS if not passes(name)]
    sys.exit(1 if failures else 0)
