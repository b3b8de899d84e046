"""A researcher's own policies and variant, from a Python file."""

import hashlib
import sys
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

from trilevel.paper.variants.variant import Variant
from trilevel.policies import PAPER_POLICIES, resolve
from trilevel.support.checks import InputError

SLIPS = {"policies": "POLICIES", "POLICY": "POLICIES", "variant": "VARIANT", "VARIANTS": "VARIANT"}


@dataclass(frozen=True)
class Extension:
    """It holds the file's text, so every worker runs the same code. By default it is empty."""

    path: str = ""
    source: bytes = field(default=b"", repr=False)

    @classmethod
    def read(cls, path: Any) -> "Extension":
        try:
            extension = cls(str(path), Path(str(path)).read_bytes())
        except OSError as error:
            raise InputError(f"extension {path}: cannot open it: {error.strerror}") from None
        for slip in SLIPS.keys() & vars(_module(extension)):
            if not hasattr(_module(extension), SLIPS[slip]):
                raise InputError(f"extension {path}: write {SLIPS[slip]}, and not {slip}")
        policies, variant = extension.policies, extension.variant
        if not isinstance(policies, dict) or not all(isinstance(name, str) for name in policies):
            raise InputError(f"extension {path}: POLICIES must be a dict from names to policies")
        if taken := [name for name in policies if name in PAPER_POLICIES]:
            raise InputError(f"extension {path}: {taken[0]!r} is one of the paper's own policies")
        if not isinstance(variant, Variant | None):
            raise InputError(f"extension {path}: VARIANT must be a tl.Variant")
        if not [resolve(policy) for policy in policies.values()] and variant is None:
            raise InputError(f"extension {path} defines neither POLICIES nor VARIANT")
        return extension

    @property
    def policies(self) -> dict[str, Any]:
        return getattr(_module(self), "POLICIES", {})

    @property
    def variant(self) -> Variant | None:
        return getattr(_module(self), "VARIANT", None)

    @property
    def checksum(self) -> str:
        return hashlib.sha256(self.source).hexdigest()

    def describe(self) -> str:
        """What the file adds, and where the comparison is not on equal terms."""
        added = [*map(repr, self.policies), *(["a variant"] if self.variant else [])]
        lines = [f"Extension: {self.path} adds {', '.join(added)}."]
        if self.variant and self.variant.cost and not self.variant.charge:
            lines.append("The variant has a cost and no charge, so every total leaves that out.")
        return "\n".join(lines)


@cache
def _module(extension: Extension) -> ModuleType:
    name = f"extension_{extension.checksum[:16]}"
    module = sys.modules[name] = ModuleType(name)  # dataclasses look a module up there
    module.__file__ = extension.path
    exec(compile(extension.source, extension.path, "exec"), vars(module))
    return module
