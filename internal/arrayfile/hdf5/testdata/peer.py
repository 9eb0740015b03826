"""Write HDF5 files with h5py for the tests.

peer.py random FOLDER SEED   random files, with what they hold in expected.npz
peer.py fixtures FOLDER      the small files that are kept in this folder
"""

import importlib
import sys
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

h5py: Any = importlib.import_module("h5py")  # it has no type information
h5p, h5d, h5s, h5t = h5py.h5p, h5py.h5d, h5py.h5s, h5py.h5t

TYPES = ["?", "i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8", "f2", "f4", "f8", "g"]
VERSIONS = ["earliest", "v108", "v110", "v114", "latest"]
VALUES = np.tensordot([100, 10, 1], np.indices((2, 3, 4)), axes=1)


def create_file(path: Path, libver: str, sizes: tuple[int, int], **options: Any) -> Any:
    if sizes == (8, 8):
        return h5py.File(path, "w", libver=libver, **options)
    creation, access = h5p.create(h5p.FILE_CREATE), h5p.create(h5p.FILE_ACCESS)
    creation.set_sizes(*sizes)
    access.set_libver_bounds(
        getattr(h5py.h5f, "LIBVER_" + libver.upper().replace("08", "8")),
        h5py.h5f.LIBVER_LATEST,
    )
    return h5py.File(h5py.h5f.create(bytes(path), fcpl=creation, fapl=access))


def properties(compact: bool = False, early: bool = False) -> Any:
    plist = h5p.create(h5p.DATASET_CREATE)
    if compact:
        plist.set_layout(h5d.COMPACT)
    if early:  # without filters and unlimited axes, this gives the implicit index
        plist.set_alloc_time(h5d.ALLOC_TIME_EARLY)
    return plist


class RandomFiles:
    def __init__(self, seed: int) -> None:
        self.rng = np.random.default_rng(seed)

    def pick(self, *choices: Any) -> Any:
        return choices[self.rng.integers(len(choices))]

    def chance(self, probability: float) -> bool:
        return bool(self.rng.random() < probability)

    def values(self, shape: tuple[int, ...]) -> Any:
        dtype = np.dtype(self.pick("<", ">") + self.pick(*TYPES))
        if dtype.kind == "b":
            return np.asarray(self.rng.random(shape) < 0.5)
        if dtype.kind == "f":
            return np.asarray(100 * self.rng.standard_normal(shape)).astype(dtype)
        size = int(np.prod(shape)) * dtype.itemsize
        return np.frombuffer(self.rng.bytes(size), dtype).reshape(shape)

    def chunking(self, shape: tuple[int, ...]) -> dict[str, Any]:
        most = [self.pick(n, n, n + 5, None) for n in shape]
        chunks = [
            int(self.rng.integers(1, (m or n + 3) + 1)) for n, m in zip(shape, most)
        ]
        if self.chance(0.15):
            most = chunks = list(shape)
        options: dict[str, Any] = {"chunks": tuple(chunks), "maxshape": tuple(most)}
        if self.chance(0.6):
            options["compression"] = self.pick(None, 0, 1, 9)
            options["shuffle"] = self.chance(0.5)
            options["fletcher32"] = self.chance(0.5)
        options["dcpl"] = properties(early=self.chance(0.3))
        if self.chance(0.2) and not options.get("fletcher32"):
            options["dcpl"].set_fletcher32()  # before the other filters, as in netCDF
        return options

    def dataset(self, group: Any, name: str) -> Any:
        axes = self.pick(0, 1, 2, 3, 3, 4, 4, 5, 6)
        shape = tuple(
            int(n) for n in self.rng.integers(1, 6 + 24 // (axes + 1) ** 2, axes)
        )
        values = self.values(shape)
        options: dict[str, Any] = {
            "track_order": self.chance(0.3),
            "track_times": self.chance(0.3),
        }
        if axes > 0 and self.chance(0.7):
            options |= self.chunking(shape)
        elif values.nbytes < 60000 and self.chance(0.3):
            options["dcpl"] = properties(compact=True)
        if self.chance(0.5):
            options["fillvalue"] = np.ones((), values.dtype)
        dtype = values.dtype
        if self.chance(0.1):
            group[name + " type"] = dtype
            dtype = group[name + " type"]
        data = group.create_dataset(name, shape, dtype, **options)
        if axes > 0 and self.chance(0.3):
            part = tuple(slice(self.rng.integers(n), None) for n in shape)
            data[part] = values[part]
        elif self.chance(0.95):
            data[...] = values
        if data.chunks and self.chance(0.2):
            data.resize([self.rng.integers(1, (m or 9) + 1) for m in data.maxshape])
        return data

    def attributes(self, owner: Any, roomy: bool) -> Iterator[tuple[str, Any]]:
        for i in range(self.pick(0, 0, 0, 0, 2, 12)):
            large = [(40, 30), (9000,)] if roomy else [(40, 30)]
            owner.attrs[f"a{i}"] = self.values(self.pick((), (3,), (2, 3), *large))
            yield f"{owner.name}@a{i}", owner.attrs[f"a{i}"]

    def fill(self, file: Any, roomy: bool) -> Iterator[tuple[str, Any]]:
        groups = [file]
        for i in range(25):
            parent, name = (
                self.pick(*groups),
                self.pick("x", "μ a", "a:b", "n" * 300) + str(i),
            )
            if self.chance(0.25):
                groups.append(parent.create_group(name, track_order=self.chance(0.5)))
                yield from self.attributes(groups[-1], roomy)
                continue
            data = self.dataset(parent, name)
            yield data.name, data[()]
            yield from self.attributes(data, roomy)
            if self.chance(0.2):
                other = self.pick(*groups)
                other[f"link{i}"] = self.pick(data, h5py.SoftLink(data.name))
                yield f"{other.name}/link{i}", data[()]
        self.pick(*groups)["circle"] = file


def deep_structures(file: Any) -> Iterator[tuple[str, Any]]:
    """Give every tree, heap and index more than one level, and pages."""
    for name, most in {
        "fixed": (60, 110),
        "extensible": (60, None),
        "tree": (None, None),
    }.items():
        for level in (None, 1):
            values = np.arange(6600, dtype="i2").reshape(60, 110)
            data = file.create_dataset(
                f"{name}{level}",
                data=values,
                chunks=(1, 1),
                maxshape=most,
                compression=level,
            )
            yield data.name, values
    for name, length in {"fixed pages": 300000, "extensible pages": None}.items():
        data = file.create_dataset(
            name, (300000,), "i4", chunks=(1,), maxshape=(length,)
        )
        values = np.zeros(data.shape, data.dtype)
        for at in (0, 5000, 131100, 134000, 140000, 200001, 299999):
            data[at] = values[at] = at + 1
        yield data.name, values
    file["slabs"] = np.arange(7 * 3 * 50 * 41 * 9, dtype="f8").reshape(7, 3, 50, 41, 9)
    yield "slabs", file["slabs"][()]
    file["one"] = 1.5
    group = file.create_group("links")
    for i in range(3000):
        group[f"{i:0250}"] = file["one"]
    for i in range(0, 3000, 7):
        del group[f"{i:0250}"]
    yield from ((f"links/{i:0250}", 1.5) for i in (1, 1500, 2999))
    for i in range(400):
        group.attrs[f"a{i}"] = i
    yield from ((f"links@a{i}", i) for i in (0, 200, 399))


def write_random(folder: Path, seed: int) -> None:
    random, expected = RandomFiles(seed), {}
    for i in range(30):
        libver = VERSIONS[i % len(VERSIONS)]
        with create_file(
            folder / f"{i}.h5",
            libver,
            random.pick((8, 8), (8, 8), (8, 8), (4, 4), (4, 8)),
            userblock_size=random.pick(0, 0, 512, 4096),
            track_order=random.chance(0.3),
        ) as file:
            for name, values in random.fill(file, libver != "earliest"):
                expected[f"{i}.h5:{name}"] = values
    for libver in ("earliest", "latest"):
        with h5py.File(folder / f"{libver}.h5", "w", libver=libver) as file:
            for name, values in deep_structures(file):
                expected[f"{libver}.h5:{name}"] = values
    np.savez(folder / "expected.npz", **expected)


def write_layouts(file: Any) -> None:
    """Save VALUES in every way, in the group "same"."""
    small, packed = (
        {"chunks": (1, 2, 3)},
        {"compression": 4, "shuffle": True, "fletcher32": True},
    )
    for name, options in {
        "contiguous": {"dtype": ">f4"},
        "compact": {"dtype": "u1", "dcpl": properties(compact=True)},
        "single": {"dtype": "f2", "chunks": VALUES.shape, **packed},
        "implicit": {"dtype": ">i2", "dcpl": properties(early=True), **small},
        "fixed": {"dtype": "i4", "maxshape": (3, 5, 4), **small, **packed},
        "extensible": {"dtype": "u2", "maxshape": (2, None, 4), **small},
        "tree": {"dtype": "f8", "maxshape": (None, None, 4), **small, **packed},
    }.items():
        file.create_dataset("same/" + name, data=VALUES, **options)
    skipped = file.create_dataset("same/skipped", (2, 3, 4), "u1", compression=4)
    skipped.id.write_direct_chunk((0, 0, 0), VALUES.astype("u1").tobytes(), 1)
    file["same/soft"] = h5py.SoftLink("compact")
    file["same/up"] = file["/"]
    file["same"].attrs.update({f"a{i}": i for i in range(9)})
    file["same"].attrs.update(
        values=VALUES.astype("i1"), text="μa", fixed=np.array([b"ab", b"c"])
    )
    file["mask"] = VALUES % 2 == 1
    series = np.stack([VALUES, -VALUES], axis=-1).astype("i2")
    file.create_dataset("series", data=series, chunks=(2, 3, 4, 1), fletcher32=True)
    file.create_dataset("gaps", (4,), "i2", chunks=(2,), fillvalue=7)[:2] = [1, 2]


def write_refused(file: Any) -> None:
    file["good"] = VALUES.astype("u1")
    file.create_dataset("lzf", data=VALUES, compression="lzf")
    file.create_dataset("szip", (64,), "i4", compression="szip")
    file.create_dataset("scaled", data=VALUES, scaleoffset=0)
    file.create_dataset("outside", (4,), "f8", external="raw.bin")
    file.create_dataset("unwritten", (1000, 1000, 1000), "f8", chunks=True)
    growing = {"chunks": (2, 2, 2, 1), "maxshape": (None,) * 4}
    file.create_dataset("vast", (2, 2, 2, 1 << 40), "u1", **growing)[..., 5] = 3
    hollow = file.create_dataset(
        "hollow", (9, 1000, 1000), "u1", chunks=(1, 1000, 1000), compression=4
    )
    hollow.id.write_direct_chunk((0, 0, 0), zlib.compress(bytes(1280), 0))
    file["complex"] = np.ones(2, complex)
    file["compound"] = np.zeros(2, "i4,f8")
    file["text"] = "text"
    file["references"] = [file["good"].ref]
    file["null"] = h5py.Empty("f8")
    file.create_dataset("ragged", (2,), h5py.vlen_dtype("i4"))
    file["external"] = h5py.ExternalLink("other.h5", "/x")
    file["dangling"] = h5py.SoftLink("/none")
    file["circle"] = h5py.SoftLink("/circle")
    layout = h5py.VirtualLayout(VALUES.shape, "u1")
    layout[...] = h5py.VirtualSource(".", "good", VALUES.shape)
    file.create_virtual_dataset("virtual", layout)
    narrow, brain = h5t.STD_I16LE.copy(), h5t.IEEE_F32LE.copy()
    narrow.set_precision(12)
    brain.set_fields(15, 7, 8, 0, 7)
    brain.set_size(2)
    for name, kind in {b"12 bits": narrow, b"bfloat16": brain}.items():
        h5d.create(file.id, name, kind, h5s.create_simple((2,)))


def write_matlab(path: Path) -> None:
    def variable(node: Any, name: str, values: Any, kind: str, **more: int) -> Any:
        if values is None:
            node.create_group(name)
        else:
            node[name] = np.asarray(values).T
        node[name].attrs.update(MATLAB_class=np.bytes_(kind), **more)
        return node[name]

    with h5py.File(path, "w", userblock_size=512, libver="v108") as file:
        variable(
            file, "series", np.stack([-VALUES, VALUES], axis=-1).astype("i2"), "int16"
        )
        variable(file, "note", np.array([[104, 105]], "u2"), "char")
        struct = variable(file, "cfg", None, "struct")
        variable(struct, "vol", VALUES.astype("f4"), "single")
        variable(struct, "mask", np.array([[1, 0]], "u1"), "logical")
        variable(struct, "none", np.array([3, 0], "u8"), "double", MATLAB_empty=1)
        variable(struct, "sparse", None, "double", MATLAB_sparse=2)["jc"] = [0]
        file["#refs#/a"] = 1.0
    with path.open("r+b") as raw:
        raw.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


def write_fixtures(folder: Path) -> None:
    for name, libver, write in [
        ("old.h5", "earliest", write_layouts),
        ("new.h5", "latest", write_layouts),
        ("refused.h5", "latest", write_refused),
    ]:
        with h5py.File(folder / name, "w", libver=libver) as file:
            write(file)
    write_matlab(folder / "v73.mat")


if __name__ == "__main__":
    if sys.argv[1] == "random":
        write_random(Path(sys.argv[2]), int(sys.argv[3]))
    else:
        write_fixtures(Path(sys.argv[2]))
