// Explore: columns of estimates.csv in lanes above one time axis, under a lane of events.

const LINE_COLOURS = ["#1f77b4", "#e07000", "#2ca02c", "#d62728", "#9467bd", "#8c564b", "#17a2b8"];
const EVENT_COLOUR = "#52606d";
const MOST_RULES = 20; // events in view that get a line across all lanes
const [LANE, ROW, GAP] = [130, 20, 30]; // pixels: a lane of numbers, a row of words, between lanes

/** Plotly reads tags in its labels, and names come from the user. */
function plain(text) {
  return text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
}

function varies({ values }) {
  const known = values.find(Number.isFinite);
  return values.some((value) => Number.isFinite(value) && value !== known);
}

/**
 * Return a column's known values from one row to another, with a break at each unusual gap.
 * A slow sensor's readings are thus joined. Those that nothing joins are also listed as `lone`.
 */
function curve(t, values, from, to) {
  const rows = [...values.keys()].slice(from, to).filter((row) => Number.isFinite(values[row]));
  const gaps = rows.slice(1).map((row, n) => row - rows[n]);
  const longest = 3 * quantile(gaps, 0.5) - 2;
  const [joined, lone] = [{ x: [], y: [] }, { x: [], y: [] }];
  rows.forEach((row, n) => {
    const [after, before] = [gaps[n] <= longest, gaps[n - 1] <= longest];
    for (const { x, y } of after || before ? [joined] : [joined, lone]) {
      x.push(t[row]);
      y.push(values[row]);
    }
    if (!after && n < gaps.length) {
      joined.x.push(t[row]);
      joined.y.push(null);
    }
  });
  return { joined, lone };
}

/** A lane of columns, from one row to another. Its y axis thus fits what is in view. */
function columnLane(data, columns, from, to, firstColour) {
  const words = columns[0].words.map(plain);
  const colourOf = (i) => LINE_COLOURS[(firstColour + i) % LINE_COLOURS.length];
  const traces = columns.flatMap(({ name, values }, i) => {
    const { joined, lone } = curve(data.t, values, from, to);
    const marker = { size: 4, color: colourOf(i) };
    const trace = {
      ...joined,
      name: plain(name),
      mode: joined.y.length < 150 ? "lines+markers" : "lines",
      marker,
      line: { width: 1.2, color: colourOf(i), shape: words.length ? "hv" : "linear" },
      text: words.length ? joined.y.map((number) => words[number] ?? "") : "",
      hovertemplate: words.length ? "%{text}" : "%{y:.6~g}",
    };
    const dots = { ...lone, marker, mode: "markers", hoverinfo: "skip" };
    return lone.x.length ? [dots, trace] : [trace];
  });
  const title = columns.map((c, i) => `<span style="color:${colourOf(i)}">${plain(c.name)}</span>`);
  return { title: title.join("  "), traces, ...(words.length ? rowsOf(words) : { height: LANE }) };
}

function eventLane(events) {
  const traces = events.map(({ name, t, labels }, row) => ({
    name: plain(name),
    x: t,
    y: labels.map(() => row),
    text: labels.map((label) => plain(label).replace(/(.{40,}?,) /g, "$1<br>")),
    hovertemplate: "%{text}",
    mode: "markers",
    marker: { symbol: "triangle-down", size: 8, color: EVENT_COLOUR },
  }));
  return { title: "", traces, ...rowsOf(traces.map(({ name }) => name)) };
}

function rowsOf(words) {
  const named = words.length <= 12; // more are read under the pointer
  const ticks = { tickvals: words.map((_, i) => i), ticktext: words, showticklabels: named };
  const axis = { ...ticks, range: [-0.5, words.length - 0.5], showgrid: named };
  return { axis, height: named ? ROW * words.length + 10 : LANE };
}

/** Stack lanes in one figure, so that they share their zoom and the pointer. */
function stack(lanes, range, rules) {
  const height = lanes.reduce((sum, lane) => sum + lane.height + GAP, 0) || LANE;
  const grid = { gridcolor: "#e4e7eb", zeroline: false };
  const spike = { showspikes: true, spikemode: "across", spikethickness: -1, spikedash: "solid" };
  const anchor = `y${lanes.length > 1 ? lanes.length : ""}`;
  const rule = { yref: "paper", y0: 0, y1: 1, line: { width: 1, dash: "dot", color: "#9aa5b1" } };
  const layout = {
    height: height + 50,
    margin: { l: 100, r: 10, t: 5, b: 45 },
    font: { family: "system-ui, sans-serif", size: 12 },
    showlegend: false,
    hovermode: "x unified",
    hoversubplots: "axis",
    hoverlabel: { namelength: -1 },
    xaxis: { ...grid, ...spike, range, anchor, title: { text: "time, s" }, hoverformat: ".3f" },
    shapes: rules.map((t) => ({ ...rule, type: "line", layer: "below", x0: t, x1: t })),
    annotations: [],
  };
  let top = 1;
  const traces = lanes.flatMap((lane, index) => {
    const number = index ? index + 1 : "";
    top -= GAP / height;
    const place = { xref: "paper", yref: "paper", x: 0, y: top, xanchor: "left", yanchor: "bottom" };
    if (lane.title) layout.annotations.push({ ...place, text: lane.title, showarrow: false });
    const domain = [Math.max(0, top - lane.height / height), top];
    const common = { domain, fixedrange: true, automargin: true, exponentformat: "e" };
    layout[`yaxis${number}`] = { ...grid, ...common, ...lane.axis };
    top = domain[0];
    return lane.traces.map((trace) => ({ ...trace, yaxis: `y${number}` }));
  });
  return { data: traces, layout };
}

async function startExplore(data, onClick) {
  const plot = byId("lanes");
  const whole = [data.t[0], Math.max(data.t.at(-1), data.t[0] + 1e-3)];
  const wanted = data.first.flatMap((name) => data.columns.filter((each) => each.name === name));
  const chosen = new Set(wanted.length ? wanted : data.columns.filter(varies).slice(0, 3));
  let range = whole;

  function draw() {
    const [from, last] = range.map((t) => indexAt(t, data.t.length, (i) => data.t[i]));
    const shared = [...chosen].filter(({ words }) => byId("together").checked && !words.length);
    const groups = [shared, ...[...chosen].filter((c) => !shared.includes(c)).map((c) => [c])];
    const lanes = groups
      .filter((group) => group.length)
      .map((group, index) => columnLane(data, group, from, last + 2, index));
    if (data.events.length) lanes.unshift(eventLane(data.events));
    const rules = data.events
      .map(({ t }) => [...t].filter((at) => at >= range[0] && at <= range[1]))
      .filter((times) => times.length <= MOST_RULES);
    const { data: traces, layout } = stack(lanes, [...range], rules.flat());
    layout.dragmode = plot.layout?.dragmode ?? "zoom";
    plot.style.height = `${layout.height}px`;
    const modeBarButtons = [["zoom2d", "pan2d", "zoomIn2d", "zoomOut2d"]];
    const config = { modeBarButtons, displaylogo: false, doubleClick: "autosize", showTips: false };
    return Plotly.react(plot, traces, layout, { ...config, responsive: true });
  }

  function zoom(to) {
    range = to;
    draw();
  }

  for (const column of data.columns) {
    addCheckbox(byId("columns"), column.name, chosen.has(column), (checked) => {
      chosen[checked ? "add" : "delete"](column);
      draw();
    });
  }
  byId("filter").addEventListener("input", ({ target }) => {
    for (const label of byId("columns").children) {
      label.hidden = !label.textContent.toLowerCase().includes(target.value.toLowerCase());
    }
  });
  byId("together").addEventListener("change", draw);
  byId("zoom-out").addEventListener("click", () => zoom(whole));
  await draw();
  plot.on("plotly_relayout", (change) => {
    if (change["xaxis.autorange"]) zoom(whole);
    else if (Object.keys(change).some((key) => key.startsWith("xaxis.range"))) {
      zoom([...plot.layout.xaxis.range]);
    }
  });
  plot.on("plotly_click", ({ points }) => onClick(points[0].x));
  const thinned =
    ` Each two points are the least and the greatest of ${data.stretch} samples;` +
    " for every sample, replay a part with --start and --end.";
  document.querySelector("#explore .status").textContent =
    "Drag to zoom, double-click to zoom out, and click to move the playback there." +
    (data.stretch > 2 ? thinned : "");
}
