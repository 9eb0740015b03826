"""Exchange files with NumPy, SciPy and nibabel for peer_test.go."""

import importlib
import itertools
import sys
from pathlib import Path
from typing import Any

import numpy as np

# Neither has complete type information.
nib: Any = importlib.import_module("nibabel")
matlab: Any = importlib.import_module("scipy.io")

VALUES = np.tensordot([100, 10, 1], np.indices((2, 3, 4)), axes=1)
TYPES = ["i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8", "f4", "f8"]
# Oblique and left-handed, with voxels of 0.5 by 2 by 3 mm.
AFFINE = np.array([[-0.3, 1.6, 0, 10], [0.4, 1.2, 0, -20], [0, 0, 3, 30], [0, 0, 0, 1]])


def write_numpy(folder: Path) -> None:
    for kind, end in itertools.product([*TYPES, "f2", "g"], "<>"):
        values = VALUES.astype(end + kind)
        np.save(folder / f"{kind}-{ord(end)}-c.npy", values)
        np.save(folder / f"{kind}-{ord(end)}-f.npy", np.asfortranarray(values))
    for major in (2, 3):
        with (folder / f"version{major}.npy").open("wb") as file:
            np.lib.format.write_array(file, VALUES, version=(major, 0))
    np.savez(folder / "plain.npz", VALUES[None, ..., None])
    np.savez_compressed(folder / "zipped.npz", v=VALUES, note=np.array("text"))


def write_matlab(folder: Path) -> None:
    for kind, zipped in itertools.product(TYPES, (False, True)):
        variables = {"note": "text", "cfg": {"h": 1.0}, "v": VALUES.astype(kind)}
        matlab.savemat(
            folder / f"{kind}-{zipped}.mat", variables, do_compression=zipped
        )


def write_nifti(folder: Path) -> None:
    for kind, end, version, suffix in itertools.product(
        TYPES, "<>", "12", (".nii", ".nii.gz", ".hdr", ".img.gz")
    ):
        form = getattr(nib, f"Nifti{version}{'Image' if 'nii' in suffix else 'Pair'}")
        image = form(VALUES, AFFINE, form.header_class(endianness=end), dtype=kind)
        image.header.set_xyzt_units("mm", "sec")
        if version == "1":
            image.set_qform(AFFINE, "scanner")
            image.set_sform(None, 0)
        image.to_filename(folder / f"{kind}-{ord(end)}-{version}-{len(suffix)}{suffix}")


def check(folder: Path) -> None:
    for kind in TYPES:
        name = np.dtype(kind).name
        for values in (
            np.load(folder / f"{name}.npy"),
            np.load(folder / f"{name}.npz")["data"],
            np.asanyarray(nib.load(folder / f"{name}.nii").dataobj),
            np.asanyarray(nib.load(folder / f"{name}.nii.gz").dataobj),
        ):
            np.testing.assert_array_equal(values, VALUES.astype(kind), strict=True)

    header = nib.load(folder / "float64.nii").header
    assert header.get_xyzt_units()[0] == "mm"
    np.testing.assert_allclose(header.get_zooms(), [0.55, 2, 3])
    assert nib.load(folder / "long.nii").shape == (40000, 2)

    # The corner nodes must lie on the corners of the input's box.
    for name in ("qform", "sform"):
        nodes = nib.load(folder / f"nodes-{name}.nii")
        for corner in itertools.product((0, 1), repeat=3):
            got = nodes.affine @ [*(np.array(nodes.shape) - 1) * corner, 1]
            want = AFFINE @ [*np.array(VALUES.shape) * corner - 0.5, 1]
            np.testing.assert_allclose(got, want, atol=1e-4)

    archive = np.load(folder / "archive.npz")
    assert archive["meta.json"] == b"{}"
    assert (archive["scalar"].shape, archive["vector"].shape) == ((), (1,))


if __name__ == "__main__":
    steps = {"write": [write_numpy, write_matlab, write_nifti], "check": [check]}
    for step in steps[sys.argv[1]]:
        step(Path(sys.argv[2]))
