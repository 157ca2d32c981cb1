"""Fails if the public API has lost or changed anything since any release.

    python3 .ci/api.py [COMMIT...]

It lists every public path, signature, field, variant and trait impl of both from rustdoc's JSON.
Each line of the release must still be there. Run it before a release, since it takes minutes.
"""

import json
import os
import subprocess
import sys
import tempfile
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent
# Its own folder, since build scripts watch RUSTC_BOOTSTRAP and would start other builds afresh.
TARGET = Path(os.environ.get("CARGO_TARGET_DIR", ROOT / "target")) / "api"
# A release cannot name its own commit, so it may name an earlier one that has the same API.
RELEASES = {"0.1.0": "21f1f8f", "0.2.0": "2907869", "0.3.0": "7daa1fb"}
FEATURES = {"dataset", "io", "plot", "remote", "torch", "zarr"}


def rustdoc(manifest: Path) -> Any:
    features = FEATURES & tomllib.loads(manifest.read_text(encoding="utf-8"))["features"].keys()
    command = ["cargo", "rustdoc", "--lib", "--features", ",".join(sorted(features))]
    command += ["--manifest-path", str(manifest), "--target-dir", str(TARGET)]
    command += ["--", "-Zunstable-options", "--output-format=json"]
    output = TARGET / "doc" / "burn_harmonics.json"
    output.unlink(missing_ok=True)
    # The format is unstable.
    subprocess.run(command, check=True, env=os.environ | {"RUSTC_BOOTSTRAP": "burn_harmonics"})
    return json.loads(output.read_text(encoding="utf-8"))


def plain(value: Any) -> Any:
    """A type or a signature without what users cannot see: ids, modules and arguments' names."""
    if isinstance(value, list):
        return [plain(entry) for entry in value]
    if not isinstance(value, dict):
        return value
    cleaned = {key: plain(entry) for key, entry in value.items() if key not in ("id", "has_body")}
    if "path" in cleaned:
        cleaned["path"] = cleaned["path"].split("::")[-1]
    if "is_c_variadic" in cleaned:
        cleaned["inputs"] = [[name == "self", kind] for name, kind in cleaned["inputs"]]
    return cleaned


class Api:
    def __init__(self, crate: Any) -> None:
        self.index, self.root = crate["index"], crate["root"]

    def lines(self, key: int, parent: str = "", name: str | None = None) -> Iterator[str]:
        item = self.index[str(key)]
        ((kind, inner),) = item["inner"].items()
        if kind == "use":
            if str(inner["id"]) in self.index:
                yield from self.lines(inner["id"], parent, inner["name"])
            else:
                yield f"{parent}::{inner['name']} is {inner['source']}"
            return
        if kind == "impl":
            yield from self.impl_lines(inner, parent)
            return
        path, children = f"{parent}::{name or item['name']}", []
        if kind in ("module", "trait", "struct", "enum", "variant"):
            members, is_closed = self.members(kind, inner)
            children = members + inner.get("impls", [])
            # Users may build or match these in full, so a new member would break them.
            if is_closed and "non_exhaustive" not in json.dumps(item["attrs"]):
                yield f"{path} has only {sorted(self.index[str(key)]['name'] for key in members)}"
            inner = {key: inner.get(key) for key in ("generics", "bounds")}
        yield f"{path} {kind} {json.dumps(plain(inner), sort_keys=True)}"
        for child in children:
            yield from self.lines(child, path)

    def impl_lines(self, inner: Any, parent: str) -> Iterator[str]:
        if inner["trait"] is None:
            owner = json.dumps(plain([inner["for"], inner["generics"]]), sort_keys=True)
            yield from (
                f"{line} of {owner}" for key in inner["items"] for line in self.lines(key, parent)
            )
        elif inner["blanket_impl"] is None and not inner["is_negative"]:
            types = [self.index[str(key)]["inner"].get("assoc_type") for key in inner["items"]]
            implementation = [inner["trait"], inner["for"], [entry for entry in types if entry]]
            # The compiler's own, which no stable program can name.
            if plain(inner["trait"])["path"] not in ("Freeze", "UnsafeUnpin"):
                yield f"{parent} implements {json.dumps(plain(implementation), sort_keys=True)}"

    @staticmethod
    def members(kind: str, inner: Any) -> tuple[list[int], bool]:
        """An item's public members, and whether it has no others."""
        if kind in ("module", "trait"):
            return inner["items"], kind == "trait"
        if kind == "enum":
            return inner["variants"], True
        if isinstance(inner["kind"], str):
            return [], True
        ((form, fields),) = inner["kind"].items()
        if form == "tuple":
            return [key for key in fields if key is not None], None not in fields
        return fields["fields"], not fields["has_stripped_fields"]


def listing(manifest: Path) -> set[str]:
    api = Api(rustdoc(manifest))
    return set(api.lines(api.root))


def listing_at(commit: str) -> set[str]:
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        return listing(Path(folder) / "Cargo.toml")


def main() -> None:
    current, losses = listing(ROOT / "Cargo.toml"), 0
    for commit in sys.argv[1:] or RELEASES.values():
        released = listing_at(commit)
        lost, new = released - current, current - released
        for line in sorted(lost):
            print("lost:", line)
        print(f"{commit} has {len(released)} entries: {len(lost)} lost, {len(new)} new.")
        losses += len(lost)
    sys.exit(1 if losses else 0)


if __name__ == "__main__":
    main()
