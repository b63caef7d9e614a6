// The page of a path. profile.py writes its data; Plotly draws.
"use strict";

const data = JSON.parse(document.getElementById("data").textContent);
const element = (id) => document.getElementById(id);
const CONFIG = { displayModeBar: false, responsive: true };
const COLOURS = { H: "#c8ccd2", C: "#4a4f57", N: "#3b6fd4", O: "#d9402b", F: "#7fc96b", S: "#e0c02b", Cl: "#3faa4b" };
// Plotly reads a little HTML in its labels.
const plain = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;");

function chart(id, traces, label, frame, more) {
  const here = { type: "line", x0: data.positions[frame], x1: data.positions[frame], yref: "paper", y0: 0, y1: 1,
                 line: { color: "#8a93a1", width: 2 } };
  const layout = { margin: { l: 60, r: 10, t: 10, b: 45 }, showlegend: false, shapes: [here, ...more],
                   xaxis: { title: { text: plain(data.axis) }, zeroline: false },
                   yaxis: { title: { text: `${label} (${data.unit})` } } };
  return Plotly.react(id, traces, layout, CONFIG);
}

function drawProfile(frame, stretch) {
  const band = { type: "rect", x0: data.positions[stretch.first], x1: data.positions[stretch.last], yref: "paper",
                 y0: 0, y1: 1, fillcolor: "#eef3f9", line: { width: 0 }, layer: "below" };
  const curve = { x: data.positions, y: data.energies, mode: "lines+markers", line: { color: "black" }, name: "energy" };
  return chart("profile", [curve], "energy", frame, [band]);
}

function drawTerms(frame, stretch) {
  const run = (values) => values.slice(stretch.first, stretch.last + 1);
  const total = { name: "total", colour: "black", values: data.energies.map((e) => e - data.energies[stretch.first]) };
  const traces = [...stretch.terms, total].map((term) => ({
    x: run(data.positions), y: run(term.values), mode: "lines+markers", name: plain(term.name),
    line: { color: term.colour }, hoverlabel: { namelength: -1 },
  }));
  return chart("terms", traces, "change", frame, []);
}

function drawMolecule(frame) {
  const xyz = data.xyz[frame];
  const reach = 0.7 + data.xyz.flat(2).reduce((most, value) => Math.max(most, Math.abs(value)), 0);
  const along = (pick) => ({ x: pick(0), y: pick(1), z: pick(2), type: "scatter3d" });
  const bonds = { ...along((axis) => data.bonds[frame].flatMap(([a, b]) => [xyz[a][axis], xyz[b][axis], null])),
                  mode: "lines", line: { color: "#8a93a1", width: 7 }, hoverinfo: "skip" };
  const marker = { size: data.radii.map((radius) => (30 + 60 * radius) / reach), opacity: 1,
                   color: data.labels.map((label) => COLOURS[label.replace(/\d+$/, "")] ?? "#b07cc6") };
  const atoms = { ...along((axis) => xyz.map((atom) => atom[axis])), marker, text: data.labels.map(plain),
                  mode: data.labels.length > 40 ? "markers" : "markers+text", hoverinfo: "text" };
  const side = { visible: false, range: [-reach, reach] };
  const scene = { xaxis: side, yaxis: { ...side }, zaxis: { ...side }, aspectmode: "cube",
                  camera: { eye: { x: 0.3, y: -0.3, z: 1.25 }, up: { x: 0, y: 1, z: 0 } } };
  const layout = { margin: { l: 0, r: 0, t: 0, b: 0 }, showlegend: false, uirevision: "keep the camera", scene };
  return Plotly.react("molecule", [bonds, atoms], layout, CONFIG);
}

function fillRanking(frame, stretch) {
  const table = element("ranking");
  table.replaceChildren();
  const head = table.insertRow();
  for (const name of ["term", "slope", "correlation", `change so far (${data.unit})`])
    head.appendChild(document.createElement("th")).textContent = name;
  for (const term of stretch.terms) {
    const row = table.insertRow();
    for (const text of [term.name, term.slope.toFixed(3), term.correlation.toFixed(3), term.values[frame].toFixed(data.decimals)])
      row.insertCell().textContent = text;
    row.cells[0].style.borderLeft = `12px solid ${term.colour}`;
  }
}

async function draw() {
  delete document.body.dataset.ready;
  const frame = Number(element("frame").value);
  const stretch = data.stretches.find((each) => frame <= each.last);
  element("where").textContent =
    `${data.axis} ${Number(data.positions[frame].toPrecision(4))}: ${data.energies[frame].toFixed(data.decimals)} ${data.unit}`;
  element("segment").textContent = stretch.heading;
  fillRanking(frame, stretch);
  await Promise.all([drawProfile(frame, stretch), drawTerms(frame, stretch), drawMolecule(frame)]);
  document.body.dataset.ready = "yes";
}

element("frame").max = data.positions.length - 1;
element("frame").addEventListener("input", draw);
draw().then(() => element("profile").on("plotly_click", ({ points }) => {
  element("frame").value = points[0].pointIndex;
  draw();
}));
