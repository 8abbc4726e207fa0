"""Meshes of our own making, in the formats that users bring."""

import numpy as np


def ellipsoid(radii=(5.0, 5.0, 5.0), rings=32, sectors=48):
    """Quadrilaterals, shaped (panel, corner, xyz), anticlockwise from the water."""
    down, around = np.meshgrid(
        np.linspace(0, np.pi, rings + 1), np.linspace(0, 2 * np.pi, sectors + 1), indexing="ij"
    )
    points = (
        np.stack([np.sin(down) * np.cos(around), np.sin(down) * np.sin(around), -np.cos(down)], axis=2)
        * radii
    )
    return (
        np.stack([points[:-1, :-1], points[:-1, 1:], points[1:, 1:], points[1:, :-1]], axis=2)
        .reshape(-1, 4, 3)
        .round(9)
    )


def box(length, width, bottom, top):
    square = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) * [length / 2, width / 2]
    low, high = (np.column_stack([square, np.full(4, z)]) for z in (bottom, top))
    walls = [[low[i], low[(i + 1) % 4], high[(i + 1) % 4], high[i]] for i in range(4)]
    return np.array([low[::-1], high, *walls])


def write(path, panels, symmetric=False):
    """With `symmetric`, the half with y ≥ 0 is written, and flagged."""
    if symmetric:
        panels = panels[panels[:, :, 1].mean(axis=1) > 0]
    points = [" ".join(f"{value:.7E}" for value in point) for point in panels.reshape(-1, 3)]
    if path.suffix.lower() == ".gdf":
        lines = ["a hull", "1.0 9.81  ULEN GRAV", f"0 {int(symmetric)}  ISX ISY", str(len(panels)), *points]
    elif path.suffix == ".dat":
        faces = [" ".join(str(4 * face + corner + 1) for corner in range(4)) for face in range(len(panels))]
        numbered = [f"{number} {point}" for number, point in enumerate(points, 1)]
        lines = [f"2 {int(symmetric)}", *numbered, "0 0. 0. 0.", *faces, "0 0 0 0"]
    else:
        lines = ["solid hull"]
        for first in range(0, len(points), 4):
            for corners in ((0, 1, 2), (0, 2, 3)):
                vertices = [f"vertex {points[first + corner]}" for corner in corners]
                lines += ["facet normal 0 0 0", "outer loop", *vertices, "endloop", "endfacet"]
        lines.append("endsolid hull")
    path.write_text("\n".join(lines) + "\n")
    return path
