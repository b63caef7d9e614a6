"use strict";
// Text from the result reaches the page through textContent, and Plotly only through plain().

const element = (id) => document.getElementById(id);
const data = JSON.parse(element("data").textContent);
const count = data.labels.length;
const plain = (text) => text.replace(/&/g, "&amp;").replace(/</g, "&lt;").replace(/>/g, "&gt;");
const labels = data.labels.map(plain);
const indices = data.labels.map((_, index) => index);
const CONFIG = { displaylogo: false, responsive: true, modeBarButtonsToRemove: ["sendChartToCloud"] };
const DIVERGING = [[0, "#3a8fd0"], [0.25, "#9cc8e4"], [0.5, "#f2f2f2"], [0.75, "#f5ad90"], [1, "#d9443f"]];
const BONDS = [[0, "#542788"], [0.25, "#9186bd"], [0.5, "#c9c9c9"], [0.75, "#f0a040"], [1, "#b35806"]];
const PAGE = 200;

const unit = () => element("unit").value;
const isEnergy = (term) => term !== "distance" && !data.dimensionless.includes(term);
const scaled = (term, value) => value * (isEnergy(term) ? data.units[unit()] : 1);
const format = (term, value) => scaled(term, value).toFixed(isEnergy(term) ? data.decimals[unit()] : 4).replace(/^-(0\.0*)$/, "$1");
const caption = (term) => (isEnergy(term) ? `${term} (${unit()})` : term);
const label = (term) => data.words[term]?.[0] ?? "";
const meaning = (term) => data.words[term]?.[1] ?? "";
const named = (term) => `${term}: ${label(term)}`;
const largest = (values) => values.reduce((top, value) => Math.max(top, Math.abs(value)), 0) || 1;
const distance = (a, b) => Math.hypot(...data.xyz[a].map((x, axis) => x - data.xyz[b][axis]));
const ticks = () => ({ tickvals: indices, ticktext: labels, tickfont: { size: count > 60 ? 8 : 12 }, tickangle: count > 12 ? -90 : 0 });

// Balls and sticks are meshes, so that they keep their size in angstrom at any zoom.
function newMesh(term, values, colorscale, y) {
  const limit = largest(values.map((value) => scaled(term, value)));
  return {
    type: "mesh3d", x: [], y: [], z: [], i: [], j: [], k: [], intensity: [], text: [], hoverinfo: "text",
    colorscale, cmin: -limit, cmax: limit, lighting: { ambient: 0.85, diffuse: 0.25, specular: 0.3, fresnel: 0, facenormalsepsilon: 0, vertexnormalsepsilon: 0 },
    lightposition: { x: 1e3, y: 1e3, z: 1e4 },
    colorbar: { title: { text: caption(term), side: "right" }, len: 0.48, y, thickness: 12 },
  };
}

function addSurface(mesh, rings, around, position, value, text) {
  const first = mesh.x.length;
  for (let ring = 0; ring <= rings; ring++) {
    for (let step = 0; step < around; step++) {
      const point = position(ring / rings, (2 * Math.PI * step) / around);
      ["x", "y", "z"].forEach((axis, n) => mesh[axis].push(point[n]));
      mesh.intensity.push(value);
      mesh.text.push(text);
      if (ring === rings) continue;
      const here = first + ring * around + step, next = first + ring * around + ((step + 1) % around);
      mesh.i.push(here, next);
      mesh.j.push(here + around, here + around);
      mesh.k.push(next, next + around);
    }
  }
}

const ballRadius = (atom) => 0.13 + 0.3 * data.radii[atom];

function balls(term) {
  const values = data.atoms[term], mesh = newMesh(term, values, DIVERGING, 0.75), rings = count > 40 ? 8 : 16;
  data.xyz.forEach(([x, y, z], atom) => {
    const r = ballRadius(atom), { sin, cos, PI } = Math;
    const position = (t, turn) => [x + r * sin(PI * t) * cos(turn), y + r * sin(PI * t) * sin(turn), z + r * cos(PI * t)];
    addSurface(mesh, rings, 2 * rings, position, scaled(term, values[atom]), `${labels[atom]}: ${format(term, values[atom])}`);
  });
  return mesh;
}

function sticks(term) {
  const values = data.bonds.map(([a, b]) => data.pairs[term][a][b]), mesh = newMesh(term, values, BONDS, 0.25);
  const cross = (u, v) => [0, 1, 2].map((n) => u[(n + 1) % 3] * v[(n + 2) % 3] - u[(n + 2) % 3] * v[(n + 1) % 3]);
  const thick = (u) => u.map((x) => (0.09 * x) / Math.hypot(...u));
  data.bonds.forEach(([a, b], bond) => {
    const along = data.xyz[b].map((x, n) => x - data.xyz[a][n]);
    const u = thick(cross(along, [0.31, 0.53, 0.79])), v = thick(cross(u, along));
    const position = (t, turn) => data.xyz[a].map((x, n) => x + t * along[n] + Math.cos(turn) * u[n] + Math.sin(turn) * v[n]);
    addSurface(mesh, 2, 12, position, scaled(term, values[bond]), `${labels[a]}-${labels[b]}: ${format(term, values[bond])}`);
  });
  return mesh;
}

function drawMolecule() {
  const shown = indices.filter((atom) => count <= 40 || data.radii[atom] > 0.4);
  const column = (axis) => shown.map((atom) => data.xyz[atom][axis] + (axis === 2 ? 1.2 * ballRadius(atom) : 0));
  const names = {
    type: "scatter3d", mode: "text", x: column(0), y: column(1), z: column(2), text: shown.map((atom) => labels[atom]),
    textposition: "middle center", textfont: { size: count > 40 ? 10 : 15, color: "#000" }, hoverinfo: "skip",
  };
  const half = [0, 1, 2].map((axis) => largest(data.xyz.map((point) => Math.abs(point[axis]) + 0.9)));
  const box = element("molecule"), scale = Math.min((box.clientWidth - 110) / box.clientHeight / half[0], 1 / half[1]) * 1.9;
  const axis = (n) => ({ visible: false, showspikes: false, range: [-half[n], half[n]] });
  const scene = {
    xaxis: axis(0), yaxis: axis(1), zaxis: axis(2), dragmode: "orbit", aspectmode: "manual",
    aspectratio: { x: half[0] * scale, y: half[1] * scale, z: half[2] * scale },
    camera: { eye: { x: 0, y: 0, z: 6 }, up: { x: 0, y: 1, z: 0 }, projection: { type: "orthographic" } },
  };
  const traces = [balls(element("atom-term").value), sticks(element("pair-term").value), names].filter((trace) => trace.x.length);
  return Plotly.react("molecule", traces, { scene, uirevision: 1, showlegend: false, margin: { l: 0, r: 0, t: 28, b: 0 } }, CONFIG);
}

function drawHeatmap() {
  const term = element("pair-term").value, z = data.pairs[term].map((row) => row.map((value) => scaled(term, value)));
  const limit = largest(z.flat()) / (element("saturate").checked ? 10 : 1);
  const text = data.pairs[term].map((row, a) => row.map((value, b) => (a === b ? "" : `${labels[a]}-${labels[b]}: ${format(term, value)}`)));
  const trace = {
    type: "heatmap", z, text, hoverinfo: "text", colorscale: DIVERGING, zmin: -limit, zmax: limit,
    colorbar: { title: { text: caption(term), side: "right" }, thickness: 12 },
  };
  const axis = { ...ticks(), showgrid: false, zeroline: false, constrain: "domain", automargin: true };
  const layout = { xaxis: axis, yaxis: { ...axis, tickangle: 0, autorange: "reversed", scaleanchor: "x" }, margin: { l: 40, r: 0, t: 32, b: 40 } };
  return Plotly.react("heatmap", [trace], layout, CONFIG);
}

function drawPromotion() {
  const series = (term) => ({
    name: named(term), x: indices, y: data.atoms[term].map((value) => scaled(term, value)), hoverinfo: "text",
    hovertext: data.atoms[term].map((value, atom) => `${labels[atom]} ${term}: ${format(term, value)}`),
  });
  const traces = Object.entries(data.steps).map(([term, color]) => ({ ...series(term), type: "bar", marker: { color } }));
  traces.push({ ...series("e_promotion"), mode: "markers", marker: { color: "black", symbol: "diamond" } });
  const layout = {
    barmode: "relative", xaxis: { ...ticks(), range: [-0.7, count - 0.3], automargin: true }, yaxis: { title: { text: unit() } },
    legend: { orientation: "h", y: 0, yref: "container", yanchor: "bottom" }, margin: { l: 60, r: 10, t: 30, b: 30 },
  };
  return Plotly.react("promotion", traces, layout, CONFIG);
}

// A row is a label and then one number for each term. Returns the function that draws the table.
function sortableTable(id, heading, terms, rows, visible) {
  let column = null, descending = true;
  function draw() {
    const table = element(id);
    table.replaceChildren();
    const head = table.createTHead().insertRow(), body = table.createTBody();
    [heading, ...terms].forEach((name, index) => {
      const cell = head.appendChild(document.createElement("th")), button = cell.appendChild(document.createElement("button"));
      button.textContent = name;
      cell.title = meaning(name);
      cell.appendChild(document.createElement("small")).textContent = label(name);
      if (index === column) cell.setAttribute("aria-sort", descending ? "descending" : "ascending");
      cell.onclick = () => {
        descending = index === column && !descending;
        column = index;
        const order = (a, b) => (index ? a[index] - b[index] : a[0].localeCompare(b[0], "en", { numeric: true }));
        rows.sort((a, b) => (descending ? order(b, a) : order(a, b)));
        draw();
      };
    });
    for (const row of visible(rows)) {
      const line = body.insertRow();
      row.forEach((value, index) => (line.insertCell().textContent = index ? format(terms[index - 1], value) : value));
    }
  }
  return draw;
}

let pairLimit = PAGE;
function visiblePairs(rows) {
  const words = element("filter").value.toLowerCase().split(/[\s,-]+/).filter(Boolean);
  const names = (word) => (label) => label === word || label.replace(/\d+$/, "") === word;
  const matching = rows.filter((row) => words.every((word) => row[0].toLowerCase().split("-").some(names(word))));
  element("shown").textContent = `${Math.min(pairLimit, matching.length)} of ${matching.length}`;
  element("more").hidden = pairLimit >= matching.length;
  return matching.slice(0, pairLimit);
}

const atomTerms = Object.keys(data.atoms), pairTerms = Object.keys(data.pairs);
const atomRows = indices.map((atom) => [data.labels[atom], ...atomTerms.map((term) => data.atoms[term][atom])]);
const pairRows = indices
  .flatMap((a) => indices.slice(a + 1).map((b) => [a, b]))
  .sort(([a, b], [c, d]) => Math.abs(data.pairs.e_int[c][d]) - Math.abs(data.pairs.e_int[a][b]))
  .map(([a, b]) => [`${data.labels[a]}-${data.labels[b]}`, distance(a, b), ...pairTerms.map((term) => data.pairs[term][a][b])]);
const drawAtoms = sortableTable("atoms", "atom", atomTerms, atomRows, (rows) => rows);
const drawPairs = sortableTable("pairs", "pair", ["distance", ...pairTerms], pairRows, visiblePairs);

function drawChecks() {
  element("checks").replaceChildren();
  for (const check of data.checks[unit()]) {
    const line = element("checks").insertRow();
    line.className = check[0];
    check.forEach((text) => (line.insertCell().textContent = text));
  }
}

async function drawAll() {
  delete document.body.dataset.ready;
  for (const kind of ["atom", "pair"]) {
    const term = element(`${kind}-term`).value;
    element(`${kind}-meaning`).textContent = `${term}: ${meaning(term)}`;
  }
  drawChecks();
  drawAtoms();
  drawPairs();
  await Promise.all([drawHeatmap(), drawPromotion(), drawMolecule()]);
  document.body.dataset.ready = "yes";
}

for (const [id, options, chosen] of [["atom-term", atomTerms, "charges"], ["pair-term", pairTerms, "e_int"], ["unit", Object.keys(data.units), "hartree"]]) {
  options.forEach((name) => element(id).add(new Option(label(name) ? named(name) : name, name, false, name === chosen)));
  element(id).onchange = drawAll;
}
element("saturate").onchange = drawHeatmap;
element("filter").oninput = drawPairs;
element("more").onclick = () => { pairLimit += 5 * PAGE; drawPairs(); };
document.body.classList.toggle("large", count > 40);
drawAll();
