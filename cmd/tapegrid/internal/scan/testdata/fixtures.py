"""Write the small files in this folder with h5py, as PATATO and SIMPA lay them out."""

import importlib
from pathlib import Path
from typing import Any

import numpy as np

h5py: Any = importlib.import_module("h5py")  # it has no type information
HERE = Path(__file__).parent


def digits(*shape: int) -> Any:
    """Give each value the digits of its index."""
    return np.tensordot(10 ** np.arange(len(shape))[::-1], np.indices(shape), axes=1)


def write_patato() -> None:
    with h5py.File(HERE / "patato.hdf5", "w", libver="latest") as file:
        file["wavelengths"] = [700.0, 850.0]
        file["raw_data"] = np.ones((3, 2, 2, 2), "u2")
        for name, shape, attributes in [
            ("Back projection/0", (3, 2, 1, 3, 5), {"X": 0.004, "Y": 0.004, "Z": 0}),
            ("Model/0", (1, 1, 2, 3, 5), {"X": 0.004, "Y": 0.004, "Z": 0.003}),
            ("Model/1", (1, 2, 1, 3, 5), {}),
            ("Model/2", (1, 3, 1, 3, 5), {}),
        ]:
            images = file.create_dataset(
                "recons/" + name, data=digits(*shape), dtype="f4"
            )
            for axis, extent in attributes.items():
                images.attrs["RECONSTRUCTION_FIELD_OF_VIEW_" + axis] = extent
        file["recons/Model/0"].attrs["wavelengths"] = [850.0]


def write_simpa(
    name: str, settings: str, wavelengths: list[int], pressure: Any
) -> None:
    with h5py.File(HERE / name, "w", libver="latest") as file:
        file[settings + "/voxel_spacing_mm"] = 0.5
        for nm in wavelengths:
            for field, values in {
                "optical_forward_model_output/initial_pressure": pressure + 1000.0 * nm,
                "simulation_properties/mua": np.full((2, 3, 4), nm / 1000),
                "simulation_properties/mus": np.full(pressure.shape, nm / 10),
                "simulation_properties/g": np.full(pressure.shape, 0.9),
            }.items():
                path = f"simulations/{field}/{nm}"
                file.create_dataset(path, data=values, compression="gzip")


if __name__ == "__main__":
    write_patato()
    write_simpa("simpa.hdf5", "settings/Settings", [800], digits(2, 3, 4))
    write_simpa("simpa-cropped.hdf5", "settings", [1064, 700], digits(2, 4))
