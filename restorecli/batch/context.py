"""What every task of one run knows, in whichever process or machine it runs."""

import hashlib
import json
import time
import uuid
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from restorecli import __version__
from restorecli.batch.inputs.discovery import STATE_FOLDER
from restorecli.batch.inputs.jobs import Job
from restorecli.kernels.twins import compiled_available
from restorecli.recipe import Recipe
from restorecli.tracebacks import is_debugging

# What a process takes before any pixels: the interpreter, the libraries and file buffers; and Numba at work.
PLAIN_PROCESS_BYTES = 140_000_000
COMPILER_BYTES = 140_000_000
LEAST_MEMORY_FOR_COMPILER = 500_000_000
# Part of the digest, so that it must stay for as long as work from this release on can be resumed.
DIGEST_SINCE = "1.0.0"


@dataclass(frozen=True)
class BatchContext:
    recipe: Recipe
    folder: Path
    memory: int  # for this machine's processes together, or for each worker of a cluster
    tile: int | None = None
    degrade: bool = False
    force: bool = False
    previews: bool = True
    stdin: Path | None = None  # the file that holds what came through the pipe
    may_compile: bool = True
    has_compiler: bool = field(default_factory=compiled_available)  # asked before a tight limit turns it off
    version: str = __version__
    debug: bool = field(default_factory=is_debugging)
    plugins: Mapping[str, str] = field(default_factory=dict)  # the recipe's, with the versions that the command has
    token: str = field(default_factory=lambda: uuid.uuid4().hex)
    began: str = field(default_factory=lambda: time.strftime("%Y%m%d-%H%M%S"))

    @property
    def compiles(self) -> bool:
        """Under a tight limit the compiler would leave no room for pixels, so the NumPy kernels run."""
        return self.may_compile and self.memory >= LEAST_MEMORY_FOR_COMPILER

    @cached_property
    def process_bytes(self) -> int:
        return PLAIN_PROCESS_BYTES + COMPILER_BYTES * (self.compiles and compiled_available())

    @property
    def room(self) -> int:
        """The memory for a task that runs alone."""
        return self.memory - self.process_bytes

    def limit_for(self, cost: int) -> int:
        """The least memory limit under which a task of this cost fits."""
        plain = PLAIN_PROCESS_BYTES + cost
        stays_plain = plain <= LEAST_MEMORY_FOR_COMPILER - 1_000_000  # even once it is rounded up
        return plain + COMPILER_BYTES * (self.may_compile and self.has_compiler and not stays_plain)

    @cached_property
    def recipe_digest(self) -> str:
        """Of what decides a picture's pixels, apart from its files. The resume state of another digest is not used."""
        return self._digest_of(self.recipe.document())

    @cached_property
    def linear_digest(self) -> str:
        """The same without `transfer: auto`, which the shipped recipes of 1.0.0 lack and linear files do not need."""
        document = self.recipe.document()
        for holder in (document, *document.get("observations", {}).values()):
            if holder.get("degradation", {}).get("transfer") == "auto":
                del holder["degradation"]["transfer"]
        return self._digest_of(document)

    def _digest_of(self, document: Mapping[str, Any]) -> str:
        return digest([DIGEST_SINCE, self.degrade, deciding_part(document), *self.plugins.items()])

    @property
    def aside(self) -> Path:
        """Where this run puts the user's files that lie in its way."""
        return self.folder / STATE_FOLDER / "moved-aside" / f"{self.began}-{self.token[:6]}"

    def state(self, kind: str, job: Job) -> Path:
        """The place of a job's stored state. A digest, since a picture's name may already be as long as names get."""
        return self.folder / STATE_FOLDER / kind / digest(job.key)[:32]


def deciding_part(document: Mapping[str, Any]) -> dict[str, Any]:
    """A resolved recipe without the places that it reads and writes, since more pictures change no pixel."""
    part: dict[str, Any] = json.loads(json.dumps(document))
    for holder in (part, *part.get("observations", {}).values()):
        holder.pop("input", None)
        holder.pop("reference", None)
    output = part.get("output", {})
    return part | {"output": [output.get("format"), output.get("dtype"), output.get("images", {})]}


def digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value).encode()).hexdigest()
