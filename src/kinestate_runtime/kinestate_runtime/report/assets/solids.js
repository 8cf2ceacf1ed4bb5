// Turns RViz markers into triangles. A solid is a profile of [height, radius] turned about an axis.

const [ARROW, CUBE, SPHERE, CYLINDER, LINE_STRIP, LINE_LIST, CUBE_LIST] = [0, 1, 2, 3, 4, 5, 6];
const [SPHERE_LIST, POINTS, TEXT, TRIANGLE_LIST] = [7, 8, 9, 11];

const plus = (a, b, factor = 1) => a.map((value, i) => value + factor * b[i]);
const times = (a, factor) => a.map((value) => value * factor);
const cross = ([a, b, c], [x, y, z]) => [b * z - c * y, c * x - a * z, a * y - b * x];

/** From a marker's axes to the scene's. */
function placed({ position, rotation: [x, y, z, w] }, point) {
  const twice = times(cross([x, y, z], point), 2);
  return plus(plus(plus(position, point), twice, w), cross([x, y, z], twice));
}

function pointsOf({ points }) {
  return points ? Array.from(points[0], (x, i) => [x, points[1][i], points[2][i]]) : [];
}

/** Return points that span a marker, for framing the view. */
function spanOf(marker) {
  const { type, points, scale } = marker;
  if (type === TEXT || !marker.colour[3]) return [];
  if (!points && ![ARROW, CUBE, SPHERE, CYLINDER].includes(type)) return [];
  if (type === ARROW && points) return pointsOf(marker).map((point) => placed(marker, point));
  const [xs, ys, zs] = points
    ? points.map((values) => [Math.min, Math.max].map((f) => values.reduce((a, b) => f(a, b))))
    : scale.map((side) => [-side / 2, side / 2]);
  const corners = xs.flatMap((x) => ys.flatMap((y) => zs.map((z) => [x, y, z])));
  return corners.map((corner) => placed(marker, corner));
}

/** The data of one `mesh3d` trace. */
class Mesh {
  trace = { x: [], y: [], z: [], i: [], j: [], k: [], vertexcolor: [] };

  add(marker) {
    const { type, scale, corners } = marker;
    const points = pointsOf(marker);
    const colourOf = (n) =>
      marker.colours?.length ? marker.colours.map((each) => each[n]) : times(marker.colour, 255);
    const paint = (n) => {
      this.colour = `rgb(${colourOf(n).slice(0, 3).map(Math.round)})`;
    };
    this.marker = marker;
    if (!points.length) paint(0);
    if (type === TRIANGLE_LIST && corners) {
      const first = this.trace.x.length;
      points.forEach((point, n) => {
        paint(n);
        this.vertex(point.map((value, axis) => value * (scale[axis] || 1)));
      });
      for (let n = 2; n < corners.length; n += 3) {
        this.triangle(first + corners[n - 2], first + corners[n - 1], first + corners[n]);
      }
    } else if (type === LINE_STRIP || type === LINE_LIST) {
      for (let n = 1; n < points.length; n += type === LINE_LIST ? 2 : 1) {
        paint(n);
        const radius = scale[0] / Math.SQRT2;
        this.rod(points[n - 1], points[n], 4, [[0, 0], [0, radius], [1, radius], [1, 0]]);
      }
    } else if (type === ARROW) {
      paint(0);
      const [from, to] = points.length > 1 ? points : [[0, 0, 0], [scale[0], 0, 0]];
      const [shaft, head, tip] = points.length > 1 ? scale : [scale[1], 2 * scale[1], 0];
      const neck = tip ? Math.max(0, 1 - tip / Math.hypot(...plus(to, from, -1))) : 0.77;
      const profile = [[0, 0], [0, shaft / 2], [neck, shaft / 2], [neck, head / 2], [1, 0]];
      this.rod(from, to, 12, profile);
    } else if ([CUBE, SPHERE, CYLINDER].includes(type)) {
      this.body(type, [0, 0, 0], scale, 24);
    } else if ([CUBE_LIST, SPHERE_LIST, POINTS].includes(type)) {
      const size = type === POINTS ? [scale[0], scale[0], scale[0]] : scale;
      points.forEach((point, n) => {
        paint(n);
        this.body(type === SPHERE_LIST && points.length < 200 ? SPHERE : CUBE, point, size, 10);
      });
    }
  }

  body(type, centre, [x, y, z], sides) {
    const radius = type === CUBE ? Math.SQRT1_2 : 0.5;
    const angles = Array.from({ length: sides / 2 + 1 }, (_, n) => (2 * Math.PI * n) / sides);
    const profile =
      type === SPHERE
        ? angles.map((angle) => [-Math.cos(angle) / 2, Math.sin(angle) / 2])
        : [[-0.5, 0], [-0.5, radius], [0.5, radius], [0.5, 0]];
    this.turn(centre, [[x, 0, 0], [0, y, 0], [0, 0, z]], type === CUBE ? 4 : sides, profile);
  }

  rod(from, to, sides, profile) {
    const along = plus(to, from, -1);
    const length = Math.hypot(...along);
    if (!length) return;
    const side = cross(along, Math.abs(along[2]) < 0.9 * length ? [0, 0, 1] : [1, 0, 0]);
    const u = times(side, 1 / Math.hypot(...side));
    this.turn(from, [u, times(cross(along, u), 1 / length), along], sides, profile);
  }

  turn(origin, [u, v, w], sides, profile) {
    profile.forEach(([height, radius], ring) => {
      const [first, centre] = [this.trace.x.length, plus(origin, w, height)];
      for (let n = 0; n < sides; n++) {
        const angle = (2 * Math.PI * (n + 0.5)) / sides;
        this.vertex(plus(plus(centre, u, radius * Math.cos(angle)), v, radius * Math.sin(angle)));
        const [here, next] = [first + n, first + ((n + 1) % sides)];
        if (ring && profile[ring - 1][1]) this.triangle(here - sides, next - sides, next);
        if (ring && radius) this.triangle(here - sides, next, here);
      }
    });
  }

  vertex(point) {
    const [x, y, z] = placed(this.marker, point);
    this.trace.x.push(x);
    this.trace.y.push(y);
    this.trace.z.push(z);
    this.trace.vertexcolor.push(this.colour);
  }

  triangle(i, j, k) {
    this.trace.i.push(i);
    this.trace.j.push(j);
    this.trace.k.push(k);
  }
}
