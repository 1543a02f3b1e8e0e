"""Where a case keeps its meshes and fields: whole, by processor, or collated."""

from __future__ import annotations

import copy
import re
from pathlib import Path

from tpgrad.errors import TpgradError
from tpgrad.formats.readers.openfoam.syntax import HEADER_SIZE, FoamFile, content, mapped

_TIME = re.compile(r"-?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_FIELD = re.compile(rb"\bclass\s+(vol|point)(Scalar|Vector|SphericalTensor|SymmTensor|Tensor)Field")
# Copies, and the earlier time levels that a solver keeps for a restart.
_NO_FIELD = re.compile(r"(~|\.bak|\.BAK|\.old|\.orig|\.save|_0)$")


class Folders:
    """The folders `roots`, which have the same times and regions. The default region is ""."""

    def __init__(self, roots: list[Path]) -> None:
        self.roots, first = roots, roots[0]
        self.piece: int | None = None  # the one processor whose files are opened, if not all
        names = (own.name for own in first.iterdir() if own.is_dir() and _has_results(own))
        self.times = sorted(filter(_TIME.fullmatch, names), key=float)
        meshes = (
            own
            for time in ("constant", *self.times[:1])
            for pattern in ("", "*/")
            for own in first.glob(f"{time}/{pattern}polyMesh/faces*")
        )
        self.regions = sorted({"/".join(own.relative_to(first).parts[1:-2]) for own in meshes})

    @classmethod
    def of_case(cls, case: Path) -> Folders:
        """Those that have a mesh and reach the latest time; of equals, the whole case."""
        numbered = [own for own in case.glob("processor*") if own.name[9:].isdecimal()]
        roots = [[case], [case / f"processor{number}" for number in range(len(numbered))]]
        roots += [[own] for own in sorted(case.glob("processors*")) if own.is_dir()]
        options = [cls(own) for own in roots if own and own[0].is_dir()]
        chosen = max(
            options,
            key=lambda own: (own.latest if own.regions else -float("inf"), bool(own.regions)),
        )
        if not chosen.regions:
            raise TpgradError("the case has no constant/polyMesh; mesh it first")
        if missing := [root for root in chosen.roots if not root.is_dir()]:
            raise TpgradError(f"{missing[0]} is missing")
        if re.fullmatch(r"processors\d+_\d+-\d+", chosen.roots[0].name):
            raise TpgradError("the case is collated in several folders; run reconstructPar")
        return chosen

    @property
    def latest(self) -> float:
        """The last time. The initial conditions count for no more than none."""
        return max([0.0, *map(float, self.times)])

    def mesh_file(self, time: str, region: str, name: str) -> Path:
        """The file of a mesh that holds at `time`: the last that was written up to then."""
        earlier = [own for own in self.times if time != "constant" and float(own) <= float(time)]
        for folder in reversed(earlier):
            path = Path(folder, region, "polyMesh", name)
            if any((self.roots[0] / f"{path}{ending}").is_file() for ending in ("", ".gz")):
                return path
        return Path("constant", region, "polyMesh", name)

    def field_files(self, time: str, region: str) -> list[Path]:
        """Those of the fields on cells and on points, by name."""
        folder = self.roots[0] / time / region
        files = [own for own in folder.iterdir() if own.is_file()] if folder.is_dir() else []
        names = sorted({own.name.removesuffix(".gz") for own in files})
        return [
            Path(time, region, name)
            for name in names
            if not _NO_FIELD.search(name) and _may_be_field(content(folder / name, HEADER_SIZE))
        ]

    def open(self, path: Path) -> list[FoamFile]:
        """A file of each processor in turn."""
        roots = self.roots if self.piece is None else self.roots[-1:]
        files = [FoamFile(root / path, mapped(root / path)) for root in roots]
        return files[0].blocks(self.piece) if files[0].kind == "decomposedBlockData" else files

    def each_piece(self, time: str) -> list[Folders]:
        """For each processor of a decomposed case, the same with that as its `piece`."""
        if not re.fullmatch(r"processor(0|s\d*)", self.roots[0].name):
            return []
        is_collated = self.roots[0].name.startswith("processors")
        count = (
            len(self.open(self.mesh_file(time, self.regions[0], "boundary")))
            if is_collated
            else len(self.roots)
        )
        pieces = [copy.copy(self) for _ in range(count)]
        for number, own in enumerate(pieces):
            roots = self.roots[0], self.roots[0 if is_collated else number]
            own.piece, own.roots = number, [root.absolute() for root in roots]
        return pieces


def _has_results(folder: Path) -> bool:
    """A function object may leave a time with nothing but its own state."""
    return [own.name for own in folder.iterdir()] != ["uniform"]


def _may_be_field(start: bytes) -> bool:
    return b"FoamFile" in start and bool(_FIELD.search(start))
