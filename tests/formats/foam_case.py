"""Small OpenFOAM cases on boxes, written without OpenFOAM."""

import gzip
import itertools

import numpy as np

SIDES = "xmin", "xmax", "ymin", "ymax", "zmin", "zmax"
KINDS = {1: "scalar", 3: "vector", 6: "symmTensor", 9: "tensor"}


class Box:
    """The cells between the planes `axes`, in a `region` of the case in `folder`.

    `types` gives those of its sides other than "patch". A `form` is "ascii", "gzip", or the `arch`
    of a binary file.
    """

    def __init__(self, folder, axes, types=(), region="", form="ascii", shear=0.0):
        self.folder, self.region, self.form = folder, region, form
        shape = [len(axis) - 1 for axis in axes]
        self.points = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, 3) * 1.0
        self.points[:, 0] += shear * self.points[:, 1]
        nodes = np.arange(len(self.points)).reshape(np.add(shape, 1))
        cells = np.arange(np.prod(shape)).reshape(shape)
        inner, outer, self.centres = [], {side: [] for side in SIDES}, []
        for index in np.ndindex(*shape):
            corners = nodes[tuple(slice(i, i + 2) for i in index)]
            self.centres.append(self.points[corners.ravel()].mean(axis=0))
            for axis, end in itertools.product(range(3), (0, 1)):
                face = np.transpose(corners, np.roll(range(3), -axis))[end].ravel()[[0, 2, 3, 1]]
                if index[axis] == end * (shape[axis] - 1):
                    outer[SIDES[2 * axis + end]].append((face[:: 2 * end - 1], cells[index]))
                elif end:
                    inner.append(
                        (face, cells[index], cells[tuple(np.eye(3, dtype=int)[axis] + index)])
                    )
        self.centres = np.array(self.centres)
        self.on = {s: np.array([self.points[f].mean(0) for f, _ in outer[s]]) for s in SIDES}
        faces, boundary = list(inner), ""
        for side in SIDES:
            kind = dict(types).get(side, "patch")
            boundary += (
                f"{side} {{ type {kind}; nFaces {len(outer[side])}; startFace {len(faces)}; }}\n"
            )
            faces += outer[side]
        (folder / "system").mkdir(parents=True, exist_ok=True)
        (folder / "system" / "controlDict").write_text("writePrecision 14;")
        self._write_mesh(faces, inner, boundary)

    def _write_mesh(self, faces, inner, boundary):
        loops = np.array([face[0] for face in faces])
        self.write("constant", "polyMesh/points", "vectorField", self.listed(self.points))
        if "label" in self.form:
            lists = self.listed(np.arange(0, loops.size + 1, 4)) + self.listed(loops.ravel())
            self.write("constant", "polyMesh/faces", "faceCompactList", lists)
        else:
            rows = "\n".join("4({} {} {} {})".format(*loop) for loop in loops)
            self.write("constant", "polyMesh/faces", "faceList", f"{len(loops)}\n(\n{rows}\n)")
        for name, own, column in ("owner", faces, 1), ("neighbour", inner, 2):
            labels = self.listed(np.array([face[column] for face in own], int))
            self.write("constant", f"polyMesh/{name}", "labelList", labels)
        self.write("constant", "polyMesh/boundary", "polyBoundaryMesh", f"6 (\n{boundary})")

    def listed(self, values):
        if "label" in self.form:
            kind = "i" if values.dtype.kind == "i" else "f"
            bits = self.form.split("label=" if kind == "i" else "scalar=")[1][:2]
            data = values.astype(f"{'>' if 'MSB' in self.form else '<'}{kind}{int(bits) // 8}")
            return f"\n{len(values)}\n({data.tobytes().decode('latin-1')})"
        rows = (" ".join(f"{x:.14g}" for x in np.ravel(row)) for row in values)
        return (
            f"\n{len(values)}\n(\n"
            + "\n".join(r if values.ndim == 1 else f"({r})" for r in rows)
            + "\n)\n"
        )

    def values(self, values):
        return f"nonuniform List<{KINDS[values[0].size]}> {self.listed(values)}"

    def field(self, name, function, time="1", **conditions):
        """The `function` of points in the cells, and on each side that has no other condition."""
        inside = function(self.centres)
        fixed = {s: f"fixedValue; value {self.values(function(self.on[s]))}" for s in SIDES}
        listed = "".join(f"{s}\n{{\ntype {text};\n}}\n" for s, text in (fixed | conditions).items())
        kind = KINDS[inside[0].size]
        body = f"dimensions [0 0 0 1 0 0 0];\ninternalField {self.values(inside)};\n"
        body += f"boundaryField\n{{\n{listed}}}\n"
        return self.write(time, name, f"vol{kind[0].upper()}{kind[1:]}Field", body)

    def write(self, time, name, kind, body):
        (path := self.folder / time / self.region / name).parent.mkdir(parents=True, exist_ok=True)
        form = f'binary; arch "{self.form}"' if "label" in self.form else "ascii"
        header = f"/* a banner */\nFoamFile\n{{\nversion 2.0;\nformat {form};\n"
        header += f"class {kind};\nobject {path.name};\n}}\n// * * //\n"
        data = (header + body).encode("latin-1")
        if self.form == "gzip":
            path, data = path.with_name(f"{path.name}.gz"), gzip.compress(data)
        path.write_bytes(data)
        return path
