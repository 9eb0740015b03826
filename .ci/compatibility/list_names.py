"""Lists what the C header and the Python package of the current folder promise.

Each line is one promise, so a release may add lines but drop none.
"""

import ast
import re
from collections.abc import Iterator
from pathlib import Path


def c_promises(header: str) -> Iterator[str]:
    text = " ".join(re.sub(r"/\*.*?\*/|//[^\n]*", "", header, flags=re.DOTALL).split())
    yield from re.findall(r"#define \w+", text)
    for constants in re.findall(r"enum \w* ?{(.*?)}", text):
        yield from (constant.strip() for constant in constants.split(",") if constant.strip())
    yield from re.findall(r"typedef [\w *]+;", text)
    for members, name in re.findall(r"typedef struct \w* ?{(.*?)} (\w+);", text):
        for place, member in enumerate(members.split(";")[:-1]):
            yield f"member {place} of {name} is {member.strip()}"
    for function, parameters in re.findall(r"(\w[\w *]*tapegrid_\w+)\((.*?)\);", text):
        types = [re.sub(r"(?<=[ *])\w+$", "", parameter.strip()).strip() for parameter in parameters.split(",")]
        yield f"{function}({', '.join(types)})"


def definitions(body: list[ast.stmt]) -> Iterator[tuple[str, ast.stmt]]:
    for node in body:
        match node:
            case ast.FunctionDef(name=name) | ast.ClassDef(name=name) | ast.AnnAssign(target=ast.Name(id=name)):
                yield name, node
            case ast.Assign(targets=[ast.Name(id=name)]):
                yield name, node


def parameters(arguments: ast.arguments, known: dict[str, ast.stmt]) -> Iterator[str]:
    positional = arguments.posonlyargs + arguments.args
    for place, argument in enumerate(positional):
        yield f"takes {argument.arg} in place {place}"
    yield from (f"takes {argument.arg}" for argument in arguments.args + arguments.kwonlyargs)
    optional = positional[len(positional) - len(arguments.defaults) :]
    optional += [argument for argument, default in zip(arguments.kwonlyargs, arguments.kw_defaults) if default]
    yield from (f"may leave out {argument.arg}" for argument in optional)
    match arguments.kwarg:  # **options: Unpack[Options]
        case ast.arg(annotation=ast.Subscript(slice=ast.Name(id=name))) if isinstance(
            keys := known[name], ast.ClassDef
        ):
            yield from (f"takes {key}" for key, _ in definitions(keys.body))


def describe(name: str, node: ast.stmt | None, known: dict[str, ast.stmt]) -> Iterator[str]:
    yield name
    if isinstance(node, ast.FunctionDef):
        yield from (f"{name} {parameter}" for parameter in parameters(node.args, known))
    elif isinstance(node, ast.ClassDef):
        yield from (f"{name} is a {ast.unparse(base)}" for base in node.bases)
        for member, inner in definitions(node.body):
            if not member.startswith("_") or member.endswith("__"):
                yield from describe(f"{name}.{member}", inner, known)


def python_promises(package: Path) -> Iterator[str]:
    modules = {path.stem: dict(definitions(ast.parse(path.read_bytes()).body)) for path in sorted(package.glob("*.py"))}
    known = {name: node for module in modules.values() for name, node in module.items()}
    for stem, module in modules.items():
        prefix = package.name if stem == "__init__" else f"{package.name}.{stem}"
        if isinstance(exported := module.get("__all__"), ast.Assign) and "._" not in prefix:
            for name in ast.literal_eval(exported.value):
                yield from describe(f"{prefix}.{name}", (known | module).get(name), known)


if __name__ == "__main__":
    for promise in c_promises(Path("cmd/libtapegrid/tapegrid.h").read_text(encoding="utf-8")):
        print("C:", promise)
    for promise in python_promises(Path("python/src/tapegrid")):
        print("Python:", promise)
