// Playback: the estimator's markers in 3-D, frame by frame. film.py says what a reel holds.

const SPEEDS = [0.1, 0.25, 0.5, 1, 2, 5, 10, 30, 100, 300, 1000];
const STEADY = 0.7; // s before and after a frame, over which a following camera is smoothed
const XYZ = [0, 1, 2];

/** Return a function from a frame's index to the box in view. A rare wild frame is cut off. */
function framing(frames, follow) {
  const boxesOf = (wanted) =>
    frames.map(({ markers }) => {
      const points = markers.filter(wanted).flatMap(spanOf);
      const ends = (f) => XYZ.map((axis) => f(...points.map((point) => point[axis])));
      return points.length ? [ends(Math.min), ends(Math.max)] : null;
    });
  const followed = boxesOf(({ name }) => follow.includes(name));
  const follows = followed.every(Boolean);
  const boxes = follows ? followed : boxesOf(() => true);
  const centres = frames.map(({ t }) => {
    if (!follows) return [0, 0, 0];
    const near = boxes.filter((_, n) => Math.abs(frames[n].t - t) <= STEADY).flat();
    return times(near.reduce((a, b) => plus(a, b)), 1 / near.length);
  });
  const [low, high] = [0.02, 0.98].map((share, end) =>
    XYZ.map((axis) => {
      const offsets = boxes.flatMap((box, n) => (box ? [box[end][axis] - centres[n][axis]] : []));
      return quantile(offsets, share) ?? 0;
    }),
  );
  const longest = Math.max(...plus(high, low, -1)) || 1;
  const margin = (follows ? 0.25 : 0.1) * longest;
  return (n) => XYZ.map((i) => [centres[n][i] + low[i] - margin, centres[n][i] + high[i] + margin]);
}

function figureOf(markers, box, camera) {
  const [solid, clear] = [new Mesh(), new Mesh()];
  for (const marker of markers) {
    if (marker.colour[3] > 0) (marker.colour[3] < 0.7 ? clear : solid).add(marker);
  }
  const lighting = { ambient: 0.7, diffuse: 0.5, specular: 0, fresnel: 0 };
  const normals = { facenormalsepsilon: 0, vertexnormalsepsilon: 0 };
  const look = { type: "mesh3d", flatshading: true, lighting: { ...lighting, ...normals } };
  const data = [solid.trace, { ...clear.trace, opacity: 0.3 }];
  const sides = box.map(([low, high]) => high - low);
  const [x, y, z] = times(sides, 2.2 / Math.hypot(...sides));
  const scene = { camera, aspectmode: "manual", aspectratio: { x, y, z }, hovermode: false };
  ["x", "y", "z"].forEach((name, axis) => {
    const lines = { gridcolor: "#444e5a", zeroline: false, showspikes: false, nticks: 6 };
    scene[`${name}axis`] = { ...lines, range: box[axis], title: { text: `${name}, m` } };
  });
  const page = { paper_bgcolor: "#262c34", font: { color: "#9aa5b1", size: 11 } };
  return {
    data: data.filter(({ i }) => i.length).map((trace) => ({ ...look, ...trace })),
    layout: { ...page, scene, margin: { l: 0, r: 0, t: 0, b: 0 } },
    config: { displayModeBar: false, responsive: true },
  };
}

/**
 * Let the pointer turn and zoom a camera, and return the function that gives it.
 * Plotly's own control loses what was dragged or scrolled whenever a frame is drawn.
 */
function orbit(cover, onMove) {
  let [azimuth, elevation, distance, held] = [-1, 0.45, 2.3, null];
  cover.addEventListener("pointerdown", (event) => {
    cover.setPointerCapture(event.pointerId);
    held = event;
  });
  cover.addEventListener("pointermove", (event) => {
    if (!cover.hasPointerCapture(event.pointerId)) return;
    azimuth -= (event.clientX - held.clientX) / 150;
    elevation = Math.max(-1.55, Math.min(1.55, elevation + (event.clientY - held.clientY) / 150));
    held = event;
    onMove();
  });
  cover.addEventListener("wheel", (event) => {
    if (!event.ctrlKey) return; // plain scrolling moves the page
    event.preventDefault();
    distance = Math.max(0.1, Math.min(10, distance * 1.1 ** Math.sign(event.deltaY)));
    onMove();
  });
  return () => {
    const [x, y] = times([Math.cos(azimuth), Math.sin(azimuth)], distance * Math.cos(elevation));
    return { eye: { x, y, z: distance * Math.sin(elevation) }, center: { x: 0, y: 0, z: -0.12 } };
  };
}

function showLabels(markers) {
  const labels = markers.filter(({ type, text }) => type === TEXT && text);
  byId("labels").replaceChildren(
    ...labels.map(({ text, colour }) => {
      const label = Object.assign(document.createElement("div"), { textContent: text });
      label.style.color = `rgb(${times(colour.slice(0, 3), 255)})`;
      return label;
    }),
  );
}

/** Start the player, and return the function that moves it to a time of the run. */
async function startPlayback() {
  const [plot, slider, speed, choice] = ["view", "time", "speed", "reel"].map(byId);
  const follow = JSON.parse(byId("playback").dataset.follow);
  const hidden = new Set();
  const camera = orbit(byId("labels"), () => Plotly.relayout(plot, { "scene.camera": camera() }));
  let reel, boxAt, shown, request, t;

  function show(time, force = false) {
    slider.value = t = time;
    const n = indexAt(t, reel.frames.length, (i) => reel.frames[i].t);
    if (n === shown && !force) return null;
    shown = n;
    const { t: at, markers } = reel.frames[n];
    const phase = `${Math.round((360 * at) / reel.duration)}°`;
    byId("clock").value = reel.kind === "loop" ? phase : `${at.toFixed(2)} s`;
    const visible = markers.filter(({ name }) => !hidden.has(name));
    showLabels(visible);
    return Plotly.react(plot, figureOf(visible, boxAt(n), camera()));
  }

  function pause() {
    cancelAnimationFrame(request);
    request = null;
    byId("play").textContent = "Play";
  }

  function play() {
    let before = performance.now();
    function step() {
      const now = performance.now();
      const next = t + ((now - before) / 1000) * speed.value;
      before = now;
      show(reel.kind === "loop" ? next % reel.duration : Math.min(next, reel.duration));
      if (t < reel.duration) request = requestAnimationFrame(step);
      else pause();
    }
    if (t >= reel.duration) show(0);
    byId("play").textContent = "Pause";
    request = requestAnimationFrame(step);
  }

  async function load(time) {
    reel = await unpack(choice.selectedOptions[0]);
    boxAt = framing(reel.frames, follow);
    slider.max = reel.duration;
    // In real time, unless that shows fewer than ten frames a second.
    const least = reel.kind === "loop" ? 1 : Math.max(1, (9 * reel.duration) / reel.frames.length);
    speed.value = SPEEDS.find((each) => each >= least) ?? SPEEDS.at(-1);
    byId("layers").replaceChildren();
    for (const name of new Set(reel.frames.flatMap(({ markers }) => markers.map((m) => m.name)))) {
      addCheckbox(byId("layers"), name, !hidden.has(name), (checked) => {
        hidden[checked ? "delete" : "add"](name);
        show(t, true);
      });
    }
    await show(Math.min(time, reel.duration), true);
  }

  speed.append(...SPEEDS.map((each) => new Option(`${each} ×`, each)));
  const first = choice.selectedIndex;
  await load(0);
  byId("play").addEventListener("click", () => (request ? pause() : play()));
  slider.addEventListener("input", () => show(Number(slider.value)));
  choice.addEventListener("change", async () => {
    pause();
    await load(0);
    if (reel.kind === "loop" && !request) play();
  });
  document.querySelector("#playback .status").textContent =
    "The markers that the node publishes for RViz. Drag to turn the camera, " +
    "and pinch or Ctrl-scroll to zoom.";
  return (time) => {
    pause();
    if (reel.kind !== "loop" && time <= reel.duration) return show(time);
    choice.selectedIndex = first;
    return load(time);
  };
}
