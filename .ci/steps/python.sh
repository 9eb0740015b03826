#!/usr/bin/env bash
# The C library, and the Python package by each way of installing it.
set -euo pipefail

root=$PWD
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"

# The fresh environment borrows jax, nifty and the linters, which are slow to install.
"$TAPEGRID_PYTHON" -m venv env
python=$scratch/env/bin/python
packages='import sysconfig; print(sysconfig.get_path("purelib"))'
"$TAPEGRID_PYTHON" -c "$packages" >"$("$python" -c "$packages")/borrowed.pth"
pip() { "$python" -m pip --quiet --disable-pip-version-check "$@"; }

solves() {
	"$python" - <<-'END'
		import sys, jax, tapegrid.jax
		jax.config.update("jax_enable_x64", True)
		assert tapegrid.__file__.startswith(sys.prefix)
		assert abs(tapegrid.jax.solve([0, 1, 0], 1, spacing=1)[1] - 0.5) < 1e-12
	END
}

echo "from the folder"
pip install "$root/python[test]"
solves
pip uninstall --yes tapegrid

# Only the first build is isolated: each would install jaxlib anew.
echo "from a git URL"
pip install --no-build-isolation "git+file://$root#subdirectory=python"
solves
pip uninstall --yes tapegrid

echo "from a wheel, by way of the sdist"
"$python" -m build --no-isolation --outdir dist "$root/python" >/dev/null
pip install dist/*.whl
(cd "$root/python" && "$python" -m mypy --cache-dir "$scratch/mypy") &
"$python" -m pytest --quiet -p no:cacheprovider "$root/python/tests"
wait $!

cd "$root/python"
"$python" -m ruff check --no-cache . ../bench/binding
"$python" -m ruff format --no-cache --check . ../bench/binding

echo "from C"
cd "$root"
go build -buildmode=c-shared -trimpath -o "$scratch/libtapegrid.so" ./cmd/libtapegrid
cc -Wall -Wextra -Werror -I cmd/libtapegrid cmd/libtapegrid/testdata/rod.c -L "$scratch" -ltapegrid -Wl,-rpath,"$scratch" -o "$scratch/rod"
"$scratch/rod"
