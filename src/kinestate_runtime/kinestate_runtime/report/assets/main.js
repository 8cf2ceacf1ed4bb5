// Unpacks the page's data, as packing.py wrote it, and starts Explore and Playback.

const ARRAYS = { float64: Float64Array, float32: Float32Array, uint32: Uint32Array, uint8: Uint8Array };

function byId(id) {
  return document.getElementById(id);
}

/** Return the index of the last of `count` rising times that is at most `t`, or else 0. */
function indexAt(t, count, timeOf) {
  let [low, high] = [0, count];
  while (high - low > 1) {
    const middle = (low + high) >> 1;
    if (timeOf(middle) <= t) low = middle;
    else high = middle;
  }
  return low;
}

function quantile(values, share) {
  return Float64Array.from(values).sort()[Math.round(share * (values.length - 1))];
}

/** Add a labelled checkbox to an element. */
function addCheckbox(parent, name, checked, onChange) {
  const box = Object.assign(document.createElement("input"), { type: "checkbox", checked });
  box.addEventListener("change", () => onChange(box.checked));
  parent.appendChild(document.createElement("label")).append(box, ` ${name}`);
}

async function inflate(element) {
  const text = atob(element.dataset.packed);
  const bytes = new Uint8Array(text.length).map((_, i) => text.charCodeAt(i));
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  return new Uint8Array(await new Response(stream).arrayBuffer());
}

async function unpack(element) {
  const bytes = await inflate(element);
  const start = bytes.indexOf(10) + 1;
  return JSON.parse(new TextDecoder().decode(bytes.subarray(0, start)), (_, value) => {
    if (!value?.$array) return value;
    const [type, offset, length] = value.$array;
    const array = new ARRAYS[type](length);
    const [target, width] = [new Uint8Array(array.buffer), array.BYTES_PER_ELEMENT];
    for (let plane = 0, from = start + offset; plane < width; plane++) {
      for (let i = 0; i < length; i++) target[i * width + plane] = bytes[from++];
    }
    return array;
  });
}

async function main() {
  if (byId("plotly")) {
    const text = new TextDecoder().decode(await inflate(byId("plotly")));
    document.head.append(Object.assign(document.createElement("script"), { text }));
  }
  if (!window.Plotly) {
    for (const status of document.querySelectorAll(".status")) {
      status.textContent = "This needs plotly.min.js, from the folder of this report's batch.";
    }
    return;
  }
  let seek = null;
  await startExplore(await unpack(byId("explore")), (t) => seek?.(t));
  if (document.querySelector("#reel [data-packed]")) seek = await startPlayback();
  document.body.dataset.ready = "";
}

main();
