// The page of a path. profile.py writes its data.
"use strict";

let picked = { terms: [], atoms: [] };
const currentFrame = () => Number(element("frame").value);
const stretchAt = (frame) => data.stretches.find((each) => frame <= each.last);

const viewer = new Viewer(element("molecule"), (found) => {
  const atoms = !found ? [] : "atom" in found ? [found.atom] : [found.a, found.b];
  const terms = stretchAt(currentFrame()).terms.filter((term) => found && atoms.every((atom) => term.atoms.includes(atom)));
  picked = { terms, atoms };
  draw();
}, (found) => ("atom" in found ? [found.atom] : [found.a, found.b]).map((atom) => data.labels[atom]).join("-"));

function chart(id, traces, label, frame, more) {
  const here = { type: "line", x0: data.positions[frame], x1: data.positions[frame], yref: "paper", y0: 0, y1: 1,
                 line: { color: "#8a93a1", width: 2 } };
  const layout = { margin: { l: 60, r: 10, t: 10, b: 45 }, font: FONT, showlegend: false, shapes: [here, ...more],
                   xaxis: { title: { text: plain(data.axis) }, zeroline: false },
                   yaxis: { title: { text: `${label} (${data.unit})` } } };
  return Plotly.react(id, traces, layout, CHART);
}

function drawProfile(frame, stretch) {
  const band = { type: "rect", x0: data.positions[stretch.first], x1: data.positions[stretch.last], yref: "paper",
                 y0: 0, y1: 1, fillcolor: "#eef3f9", line: { width: 0 }, layer: "below" };
  const curve = { x: data.positions, y: data.energies, mode: "lines+markers", line: { color: "black" }, name: "energy" };
  return chart("profile", [curve], "energy", frame, [band]);
}

function drawTerms(frame, stretch) {
  const run = (values) => values.slice(stretch.first, stretch.last + 1);
  const total = { name: "total", colour: "black", changes: data.energies.map((e) => e - data.energies[stretch.first]) };
  const traces = [...stretch.terms, total].map((term) => ({
    x: run(data.positions), y: run(term.changes), mode: "lines+markers", name: plain(term.name),
    line: { color: term.colour, width: picked.terms.includes(term) ? 5 : 2 }, hoverlabel: { namelength: -1 },
  }));
  return chart("terms", traces, "change", frame, []);
}

function drawMolecule(frame, stretch) {
  const sticks = data.bonds[frame].map(([a, b]) => ({ a, b, colour: rgb("#c8ccd2") }));
  // The strongest term of a pair comes last, and so gives the colour.
  const terms = stretch.terms.filter((term) => term.pairs.length).sort((one, other) => Math.abs(one.slope) - Math.abs(other.slope));
  const chosen = picked.terms.length === 1 ? picked.terms[0] : terms.at(-1);
  for (const term of chosen ? [...terms, chosen] : []) {
    for (const [a, b] of term.pairs) {
      const isOf = (stick) => stick.a === a && stick.b === b;
      if (term === chosen && !sticks.some(isOf)) sticks.push({ a, b, dashed: true });
      Object.assign(sticks.find(isOf) ?? {}, { colour: rgb(term.colour) });
    }
  }
  const balls = data.xyz[frame].map((place, atom) => ({ ...ballOf(data, atom, place, data.labels[atom]), marked: picked.atoms.includes(atom) }));
  viewer.show({ balls, sticks });
}

function fillRanking(frame, stretch) {
  const table = element("ranking");
  table.replaceChildren();
  const head = table.insertRow();
  for (const name of ["term", `change so far (${data.unit})`, "slope", "correlation"]) setHeading(append(head, "th"), name);
  for (const term of stretch.terms) {
    const row = table.insertRow();
    setHeading(row.insertCell(), term.name, term.term);
    for (const text of [term.changes[frame].toFixed(data.decimals), term.slope.toFixed(3), term.correlation.toFixed(3)]) append(row, "td", text);
    row.cells[0].style.borderLeft = `12px solid ${term.colour}`;
    row.className = picked.terms.includes(term) ? "marked" : "";
    makePickable(row, () => {
      picked = { terms: [term], atoms: term.atoms };
      draw();
    });
  }
}

async function draw() {
  delete document.body.dataset.ready;
  const frame = currentFrame(), stretch = stretchAt(frame);
  element("where").textContent =
    `${data.axis} ${Number(data.positions[frame].toPrecision(4))}: ${data.energies[frame].toFixed(data.decimals)} ${data.unit}`;
  element("segment").textContent = stretch.heading;
  fillRanking(frame, stretch);
  await Promise.all([drawProfile(frame, stretch), drawTerms(frame, stretch), drawMolecule(frame, stretch)]);
  document.body.dataset.ready = "yes";
}

element("frame").max = data.positions.length - 1;
// It opens where the largest change is complete.
const rise = ({ first, last }) => Math.abs(data.energies[last] - data.energies[first]);
element("frame").value = data.stretches.reduce((top, each) => (rise(each) > rise(top) + 1e-9 ? each : top)).last;
viewer.frame(data.xyz.flat());
element("frame").addEventListener("input", draw);
draw().then(() => element("profile").on("plotly_click", ({ points }) => {
  element("frame").value = points[0].pointIndex;
  draw();
}));
