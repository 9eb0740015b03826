"""Builds the Go library into the wheel, and puts its source into the sdist."""

import importlib.util
import os
import shutil
import subprocess
import sysconfig
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

PACKAGE = "./cmd/libtapegrid"
LIBRARY = "libtapegrid" + {"win": ".dll", "macosx": ".dylib"}.get(sysconfig.get_platform().split("-")[0], ".so")


class GoBuild(BuildHookInterface):  # type: ignore[type-arg]
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        root = Path(self.root)
        self.module = (root / "go" if (root / "go").is_dir() else root.parent).resolve()
        self.scratch = tempfile.TemporaryDirectory()
        if not (self.module / PACKAGE).is_dir():
            raise RuntimeError(f"The Go source is not in {self.module}: build from a whole clone of Tapegrid.")
        if self.target_name == "sdist":
            build_data["force_include"].update(self.sources())
            return
        library = (root / "src/tapegrid" if version == "editable" else Path(self.scratch.name)) / LIBRARY
        self.go("build", "-buildmode=c-shared", "-trimpath", "-buildvcs=false", "-ldflags=-s -w", "-o", str(library))
        library.with_suffix(".h").unlink()
        # The library does not link to Python, so one wheel serves every version of it.
        platform = sysconfig.get_platform().replace("-", "_").replace(".", "_")
        build_data.update(pure_python=False, tag=f"py3-none-{platform}")
        if version != "editable":
            build_data["force_include"][str(library)] = f"tapegrid/{LIBRARY}"
            build_data["extra_metadata"].update(self.licences())

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        self.scratch.cleanup()

    def go(self, command: str, *flags: str) -> str:
        go, jaxlib = shutil.which("go"), importlib.util.find_spec("jaxlib")
        if go is None:
            raise RuntimeError("Building tapegrid needs Go 1.26 or later on the PATH, and a C compiler.")
        if jaxlib is None or jaxlib.origin is None:
            raise RuntimeError(
                "Building tapegrid needs the headers of jaxlib: install it, or let pip isolate the build."
            )
        headers = f'{os.environ.get("CGO_CPPFLAGS", "")} "-I{Path(jaxlib.origin).parent / "include"}"'
        environment = os.environ | {"CGO_ENABLED": "1", "CGO_CPPFLAGS": headers}
        arguments = [go, command, "-tags=xla", *flags, PACKAGE]
        return subprocess.check_output(arguments, cwd=self.module, env=environment, encoding="utf-8")

    def listed(self, template: str) -> list[str]:
        return sorted(set(filter(None, self.go("list", "-deps", "-f", template).splitlines())))

    def sources(self) -> dict[str, str]:
        folders = map(Path, self.listed("{{with .Module}}{{if .Main}}{{$.Dir}}{{end}}{{end}}"))
        files = [self.module / name for name in ("go.mod", "go.sum", "LICENSE")]
        files += [file for folder in folders for file in folder.iterdir() if file.suffix in (".go", ".s", ".c", ".h")]
        return {str(file): f"go/{file.relative_to(self.module).as_posix()}" for file in files}

    def licences(self) -> dict[str, str]:
        """The licences of the modules that are linked in, and of Go's runtime."""
        modules = self.listed("{{with .Module}}{{.Path}} {{.Dir}}{{else}}go {{.Root}}{{end}}")
        return {
            str(file): f"licenses/{name}/{file.name}"
            for name, folder in (module.split(" ", 1) for module in modules)
            for file in Path(folder).iterdir()
            if file.is_file() and file.name.upper().startswith(("LICEN", "COPYING", "NOTICE"))
        }
