"""Compiles each `kernels` package into one extension, by Cython. `dcs_ros/compiled.py` describes their language.

    python scripts/build_kernels.py [FOLDER]

It puts the extensions into the package below FOLDER, by default the checkout's. `setup.py` takes `extensions`.
"""

import ast
import os
import sys
from pathlib import Path
from typing import Any

from setuptools import Distribution, Extension

ROOT = Path(__file__).resolve().parents[1]
PACKAGE = ROOT / "dcs_ros"
sys.path.insert(0, str(ROOT))

from dcs_ros.compiled import EXTENSION, fingerprint  # noqa: E402

WORK = Path("build") / "kernels" / sys.implementation.cache_tag
PRELUDE = """\
# cython: language_level=3, boundscheck=False, wraparound=False, initializedcheck=False, cdivision=True, cpow=True
# cython: infer_types=True, auto_pickle=False, binding=False
cimport cython
from libc.math cimport INFINITY as inf, M_PI as pi
from libc.stdint cimport int64_t
from dcs_ros.compiled import breathe
ctypedef double[::1] Vector
ctypedef double[:, ::1] Matrix
ctypedef double[:, :, ::1] Cube
ctypedef int64_t[::1] IntVector
ctypedef int64_t[:, ::1] IntMatrix
"""
SCALARS = {"int": "cython.Py_ssize_t", "float": "cython.double", "bool": "cython.bint"}
ARRAYS = ("Vector", "Matrix", "Cube", "IntVector", "IntMatrix")
DECORATORS = {
    "kernel": ["cython.ccall"],
    "subroutine": ["cython.cfunc"],
    "inline": ["cython.cfunc", "cython.inline", "cython.exceptval(check=False)"],
}
# No flag names a processor or reorders arithmetic, so a wheel runs on any machine of its kind, with the same results.
FLAGS = [
    "-O3",
    "-g0",
    "-w",
    "-fno-wrapv",
    "-fno-math-errno",
    "-ffp-contract=off",
    *os.environ.get("CFLAGS", "").split(),
]


def expression(text: str) -> ast.expr:
    return ast.parse(text, mode="eval").body


def is_kernel_import(node: ast.AST) -> bool:
    return isinstance(node, ast.ImportFrom) and ".kernels." in (node.module or "")


def with_imports(source: Path, found: dict[Path, ast.Module]) -> None:
    """Add a module to `found`, after the kernel modules that it imports."""
    tree = ast.parse(source.read_text("utf-8"), source)
    for node in filter(is_kernel_import, tree.body):
        if (imported := ROOT.joinpath(*node.module.split(".")).with_suffix(".py")) not in found:
            with_imports(imported, found)
    found.setdefault(source, tree)


def float_locals(function: ast.FunctionDef) -> list[str]:
    """The locals with no annotation that are ever given a float literal. Cython would keep sums in them as objects."""
    annotated = {node.arg for node in function.args.args}
    found = {}
    for node in ast.walk(function):
        if isinstance(node, ast.AnnAssign):
            annotated.add(ast.unparse(node.target))
        elif isinstance(node, ast.Assign):
            targets, values = (getattr(side, "elts", [side]) for side in (node.targets[0], node.value))
            for target, value in zip(targets, values, strict=False):
                if isinstance(target, ast.Name) and isinstance(getattr(value, "value", None), float):
                    found[target.id] = len(targets) == len(values)
    return [name for name, paired in found.items() if paired and name not in annotated]


class Translation(ast.NodeTransformer):
    """Rewrites kernel modules in Cython's pure Python mode."""

    def __init__(self) -> None:
        self.constants: dict[str, Any] = {}
        self.aliases: dict[str, ast.expr] = {}
        self.classes: set[str] = set()
        self.defined: dict[str, Path] = {}

    def module(self, source: Path, tree: ast.Module) -> str:
        lines = [f"# {source.relative_to(ROOT).as_posix()}"]
        for node in tree.body:
            if isinstance(node, ast.ImportFrom) and node.module == "math":
                names = [name.name for name in node.names if name.name not in ("inf", "pi")]
                lines += [f"from libc.math cimport {name}" for name in names]
            elif isinstance(node, ast.Import | ast.ImportFrom):
                if not is_kernel_import(node) and getattr(node, "module", "") != "dcs_ros.compiled":
                    lines.append(ast.unparse(node))
            elif isinstance(node, ast.Assign):
                self.assign(source, node)
            elif isinstance(node, ast.FunctionDef | ast.ClassDef):
                self.define(source, node.name)
                lines.append(ast.unparse(self.visit(node)))
        return "\n".join(lines)

    def define(self, source: Path, name: str) -> None:
        if self.defined.setdefault(name, source) != source:
            raise SystemExit(f"{source} and {self.defined[name]} share one namespace, and both define {name}")

    def assign(self, source: Path, node: ast.Assign) -> None:
        """Note a module's constant, or its name for a tuple type."""
        names = [name.id for name in ast.walk(node.targets[0]) if isinstance(name, ast.Name)]
        for name in names:
            self.define(source, name)
        if names[0].isupper():
            exec(ast.unparse(node), {}, self.constants)
        else:
            self.aliases[names[0]] = node.value

    def c_type(self, annotation: ast.expr | None) -> str:
        """`object` for all that stays a Python value."""
        name = ast.unparse(annotation).strip("'") if annotation else "object"
        if name in self.aliases:
            return self.c_type(self.aliases[name])
        if isinstance(annotation, ast.Subscript) and name.startswith("tuple["):
            parts = [self.c_type(part) for part in getattr(annotation.slice, "elts", [None])]
            if all(part in SCALARS.values() for part in parts):
                return f"tuple[{', '.join(parts)}]"
        if name.startswith("list["):
            return "list"
        return SCALARS.get(name, name if name in ARRAYS or name in self.classes else "object")

    def visit_Name(self, node: ast.Name) -> ast.expr:
        return expression(repr(self.constants[node.id])) if node.id in self.constants else node

    def visit_arg(self, node: ast.arg) -> ast.arg:
        return ast.arg(node.arg, node.annotation and expression(self.c_type(node.annotation)))

    def visit_AnnAssign(self, node: ast.AnnAssign) -> ast.AST:
        node.annotation = expression(self.c_type(node.annotation))
        return self.generic_visit(node)

    def visit_FunctionDef(self, node: ast.FunctionDef) -> ast.AST:
        names = [ast.unparse(decorator) for decorator in node.decorator_list]
        node.decorator_list = [expression(text) for name in names for text in DECORATORS.get(name, [name])]
        if node.returns and ast.unparse(node.returns) == "None":
            node.returns = expression("cython.void") if {"subroutine", "inline"} & set(names) else None
        else:
            node.returns = expression(self.c_type(node.returns))
        declarations = [ast.parse(f"{name}: float").body[0] for name in float_locals(node)]
        node.body[:0] = declarations
        return self.generic_visit(node)

    def visit_ClassDef(self, node: ast.ClassDef) -> ast.AST:
        self.classes.add(node.name)
        node.decorator_list = [expression("cython.final"), expression("cython.cclass")]
        body = []
        for statement in node.body:
            if isinstance(statement, ast.AnnAssign):
                kind = self.c_type(statement.annotation)
                visibility = "private" if kind in ARRAYS else "public"
                body += ast.parse(f"{statement.target.id} = cython.declare({kind}, {visibility=})").body
            elif isinstance(statement, ast.FunctionDef):
                if not statement.decorator_list and not statement.name.startswith("__"):
                    statement.decorator_list = [expression("kernel")]
                body.append(self.visit(statement))
        node.body = body
        return node


def translate(folder: Path) -> str:
    """The Cython source of one `kernels` package."""
    modules: dict[Path, ast.Module] = {}
    for source in sorted(folder.glob("[!_]*.py")):
        with_imports(source, modules)
    translation = Translation()
    parts = [translation.module(source, tree) for source, tree in modules.items()]
    names = [source.relative_to(PACKAGE).as_posix() for source in modules]
    return "\n".join([PRELUDE, f"SOURCES = {names}", f"FINGERPRINT = {fingerprint(list(modules))!r}", *parts, ""])


def extensions() -> list[Extension]:
    """One for each `kernels` package. Their sources go below `WORK`, and are rewritten only if they change."""
    from Cython.Build import cythonize

    found = []
    for folder in sorted(PACKAGE.rglob("kernels")):
        name = ".".join([*folder.relative_to(ROOT).parts, EXTENSION])
        source, text = WORK / f"{name.replace('.', '_')}.pyx", translate(folder)
        WORK.mkdir(parents=True, exist_ok=True)
        if not source.exists() or source.read_text("utf-8") != text:
            source.write_text(text, "utf-8")
        found.append(Extension(name, [str(source)], extra_compile_args=FLAGS))
    return cythonize(found, quiet=True)


def build(target: Path) -> None:
    command = Distribution({"ext_modules": extensions()}).get_command_obj("build_ext")
    command.build_lib, command.build_temp, command.parallel = str(target), str(WORK), True
    command.ensure_finalized()
    command.run()


if __name__ == "__main__":
    build(Path(sys.argv[1]) if len(sys.argv) > 1 else ROOT)
