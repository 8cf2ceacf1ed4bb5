"""The exact depth image of a triangle mesh through a pinhole."""

import math

import numpy as np
from numpy.typing import NDArray

from kinestate_core.jit import compilable, compiled
from kinestate_core.rotations import cross
from kinestate_core.types import Array

_OVERLAP = 1e-9  # of a triangle's size, so that no ray slips between two neighbours


def depth_image(
    vertices: Array, faces: NDArray[np.int64], width: int, height: int, pitch: float
) -> Array:
    """Return the z of each pixel's nearest hit, (height, width); infinity where it has none.

    Args:
        vertices: In the sensor's frame (x right, y down, z forward), (v, 3).
        faces: Vertex indices, (f, 3).
        width: Pixels in a row.
        height: Rows.
        pitch: Distance between pixels on the plane z = 1; the image is centred on the z axis.
    """
    depth = np.full((height, width), np.inf)
    _draw(np.ascontiguousarray(vertices), faces, pitch, depth)
    return depth


@compilable
def _span(a: float, b: float, c: float, pitch: float, pixels: int) -> tuple[int, int]:
    """Return the range of pixels that holds three coordinates on the plane z = 1."""
    middle = (pixels - 1) / 2
    first = min(max(min(a, b, c) / pitch + middle - 1e-6, 0.0), float(pixels))
    last = min(max(max(a, b, c) / pitch + middle + 1e-6, -1.0), pixels - 1.0)
    return math.ceil(first), math.floor(last) + 1


@compiled
def _draw(vertices: Array, faces: NDArray[np.int64], pitch: float, depth: Array) -> None:
    """Intersect each triangle with the rays in its bounding box, and keep the nearest hits.

    The ray d meets the triangle a, b, c with barycentric weights in the ratio
    d.(b x c) : d.(c x a) : d.(a x b), at the depth a.(b x c) over their sum.
    """
    height, width = depth.shape
    for face in range(len(faces)):
        i, j, k = faces[face, 0], faces[face, 1], faces[face, 2]
        a = (vertices[i, 0], vertices[i, 1], vertices[i, 2])
        b = (vertices[j, 0], vertices[j, 1], vertices[j, 2])
        c = (vertices[k, 0], vertices[k, 1], vertices[k, 2])
        if max(a[2], b[2], c[2]) <= 0:
            continue
        left, right, top, bottom = 0, width, 0, height
        if min(a[2], b[2], c[2]) > 0:
            left, right = _span(a[0] / a[2], b[0] / b[2], c[0] / c[2], pitch, width)
            top, bottom = _span(a[1] / a[2], b[1] / b[2], c[1] / c[2], pitch, height)
        bc, ca, ab = cross(b, c), cross(c, a), cross(a, b)
        volume = a[0] * bc[0] + a[1] * bc[1] + a[2] * bc[2]
        for row in range(top, bottom):
            y = (row - (height - 1) / 2) * pitch
            for column in range(left, right):
                x = (column - (width - 1) / 2) * pitch
                u = x * bc[0] + y * bc[1] + bc[2]
                v = x * ca[0] + y * ca[1] + ca[2]
                w = x * ab[0] + y * ab[1] + ab[2]
                scale = 1 / (u + v + w)
                inside = min(u * scale, v * scale, w * scale) >= -_OVERLAP
                if inside and 0 < volume * scale < depth[row, column]:
                    depth[row, column] = volume * scale
