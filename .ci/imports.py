"""Fails unless the source is in layers.

No two files may import each other, directly or through others, and nor may two folders or a folder
and a file beside it. At the top of `src`, each entry may use only those that stand below it in the
tree of `docs/architecture.md`.

A name that a `mod.rs` or `lib.rs` re-exports counts as an import of the file that defines it.
"""

import os
import re
import sys
from collections import defaultdict
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

Module = tuple[str, ...]
USE = re.compile(r"^\s*(?:pub(?:\([^)]*\))? )?use ([^;]+);", re.MULTILINE)
INLINE = re.compile(r"\b(?:crate|super)(?:::\w+)+")
ROOT = Path(__file__).resolve().parent.parent


def expand(tree: str) -> list[Module]:
    """The paths in one `use` declaration."""
    while group := re.search(r"([\w:]*)\{([^{}]*)\}", tree):
        items = ",".join(group[1] + item.strip() for item in group[2].split(",") if item.strip())
        tree = tree[: group.start()] + items + tree[group.end() :]
    return [tuple(path.strip().removesuffix("::self").split("::")) for path in tree.split(",")]


class Crate:
    def __init__(self, root: Path) -> None:
        self.files: dict[Module, Path] = {}
        for path in root.rglob("*.rs"):
            parts = path.relative_to(root).with_suffix("").parts
            if parts[0] != "bin" and "tests" not in parts:
                self.files[parts[:-1] if parts[-1] in ("mod", "lib", "main") else parts] = path
        self.paths = {module: self.paths_in(module) for module in self.files}

    def paths_in(self, module: Module) -> list[Module]:
        text = self.files[module].read_text(encoding="utf-8")
        # An inline module's `super` is the file itself.
        text = re.sub(r"//.*", "", re.split(r"^(?:pub\S* )?mod \w+ \{", text, flags=re.M)[0])
        paths = [path for tree in USE.findall(text) for path in expand(tree)]
        paths += [tuple(path.split("::")) for path in INLINE.findall(USE.sub("", text))]
        return [found for path in paths if (found := self.absolute(module, path))]

    def absolute(self, module: Module, path: Module) -> Module:
        """The path from the crate's root, or nothing if it is another crate's."""
        if path[0] == "crate":
            return path[1:]
        if path[0] == "super":
            return self.absolute(
                module[:-1], path[1:] if path[1] == "super" else ("self", *path[1:])
            )
        if path[0] == "self":
            return module + path[1:]
        return module + path if (*module, path[0]) in self.files else ()

    def home(self, path: Module) -> Module:
        """The module that defines what a path names."""
        depth = max(size for size in range(len(path) + 1) if path[:size] in self.files)
        module, rest = path[:depth], path[depth:]
        for other in self.paths[module]:
            if rest and other[-1] == rest[0] and other[: depth + 1] != path[: depth + 1]:
                return self.home(other + rest[1:])
        return module

    def is_folder(self, path: Module) -> bool:
        return path in self.files and self.files[path].name == "mod.rs"

    def imports(self) -> dict[Path, set[Path]]:
        graph = {}
        for module, file in self.files.items():
            # Naming a folder imports nothing yet.
            paths = [path for path in self.paths[module] if not self.is_folder(path)]
            homes = [self.home(path) for path in paths]
            graph[file] = {self.files[home] for home in homes} - {file}
        return graph


def among_siblings(imports: dict[Path, set[Path]], root: Path) -> dict[Path, set[Path]]:
    """Each import, as one between the two entries of the innermost folder that holds both files."""
    graph: dict[Path, set[Path]] = defaultdict(set)
    for file, imported in imports.items():
        for other in imported:
            folder = Path(os.path.commonpath([file, other]))
            first, second = (folder / path.relative_to(folder).parts[0] for path in (file, other))
            graph[first.relative_to(root)].add(second.relative_to(root))
    return graph


def layers() -> list[str]:
    """The entries of `src` from the top down, as the architecture's tree lists them."""
    page = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
    tree = page.split("\nsrc/\n")[1].split("```")[0]
    return re.findall(r"^  (\w+(?:\.rs)?)", tree, flags=re.MULTILINE)


def check_layers(graph: dict[Path, set[Path]]) -> None:
    order = ["lib.rs", *layers()]
    for entry, imported in graph.items():
        if len(entry.parts) > 1:
            continue
        for other in imported:
            if unlisted := {entry.name, other.name} - set(order):
                sys.exit(f"docs/architecture.md does not list {unlisted.pop()}")
            if order.index(other.name) < order.index(entry.name):
                sys.exit(f"{entry} imports {other}, which docs/architecture.md puts above it")


def main() -> None:
    source = Path(sys.argv[1]) if len(sys.argv) > 1 else ROOT / "src"
    for root in [source, source / "bin" / "harmonics"]:
        graph = among_siblings(Crate(root).imports(), root)
        try:
            TopologicalSorter(graph).prepare()
        except CycleError as error:
            sys.exit("These import each other: " + " → ".join(map(str, reversed(error.args[1]))))
        if root == source:
            check_layers(graph)


if __name__ == "__main__":
    main()
