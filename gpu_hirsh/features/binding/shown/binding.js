// The page of a binding. binding.py writes its data.
"use strict";

const BY_ELEMENT = "element", MOST_NARROW_COLUMNS = 4;
let picked = [];
const unit = () => element("unit").value;
const scaled = (value) => value * data.units[unit()];
const signed = (value) => (value > 0 ? "+" : "") + scaled(value).toFixed(data.decimals[unit()]);
const shares = () => data.shares[element("step").value];
const atomsAt = (found) => (!found ? [] : "atom" in found ? [found.atom] : [found.a, found.b]);
const nameOf = (atoms) => atoms.map((atom) => data.labels[atom]).join("-");

const viewer = new Viewer(element("molecule"), (found) => pick(atomsAt(found)),
  (found) => nameOf(atomsAt(found)) + ("atom" in found && shares() ? `: ${signed(shares()[found.atom])} ${unit()}` : ""));

function drawMolecule() {
  const own = shares(), limit = largest(own ?? []);
  const balls = data.xyz.map((place, atom) => ({
    ...ballOf(data, atom, place, data.labels[atom]), marked: picked.includes(atom), ...(own && { colour: colourAt(own[atom] / limit) }),
  }));
  const sticks = [...data.bonds, ...data.contacts].map(([a, b], index) => ({ a, b, colour: rgb("#c8ccd2"), dashed: index >= data.bonds.length }));
  viewer.show({ balls, sticks });
  showScale(element("atom-scale"), `Each atom's share of ${element("step").value} (${unit()})`, scaled(limit));
  element("atom-scale").hidden = !own;
}

function drawWaterfall() {
  const names = [...Object.keys(data.steps), "binding energy"], values = Object.values(data.steps);
  const bar = (color) => ({ marker: { color } }), total = values.reduce((sum, value) => sum + value, 0);
  const trace = {
    type: "waterfall", x: names.map((name) => name.replace(" ", "<br>")), y: [...values, total].map(scaled), customdata: names,
    measure: [...values.map(() => "relative"), "total"], text: [...values, total].map(signed), textposition: "outside",
    cliponaxis: false, hoverinfo: "none", decreasing: bar(DIVERGING[0]), increasing: bar(DIVERGING[4]), totals: bar("#39404d"),
  };
  return Plotly.react("waterfall", [trace], {
    margin: { l: 55, r: 5, t: 20, b: 45 }, font: FONT, xaxis: { fixedrange: true, automargin: true },
    yaxis: { title: { text: `energy (${unit()})` }, fixedrange: true },
  }, CHART);
}

function addTable({ heading, words, cells: [head, ...rows] }) {
  const section = append(element("tables"), "section");
  section.className = head.length > MOST_NARROW_COLUMNS ? "wide" : "";
  append(section, "h2", heading);
  const table = append(Object.assign(append(section, "div"), { className: "scroll" }), "table"), top = table.insertRow();
  head.forEach((name, column) => setHeading(append(top, "th"), words[column] ?? name, words[column] && name));
  for (const texts of rows) {
    const row = table.insertRow(), atoms = texts[0].split("-").map((label) => data.labels.indexOf(label));
    for (const text of texts) append(row, "td", text);
    if (!atoms.includes(-1)) makePickable(Object.assign(row, { atoms }), () => pick(atoms));
  }
}

function pick(atoms) {
  picked = atoms;
  for (const row of document.querySelectorAll("tr[tabindex]")) {
    const shared = row.atoms.filter((atom) => picked.includes(atom)).length;
    row.className = !shared ? "" : shared === picked.length && shared === row.atoms.length ? "marked" : "related";
  }
  drawMolecule();
}

async function draw() {
  delete document.body.dataset.ready;
  element("tables").replaceChildren();
  data.tables[unit()].forEach(addTable);
  fillPlain(element("checks"), data.checks[unit()], false);
  pick(picked);
  await drawWaterfall();
  document.body.dataset.ready = "yes";
}

element("unit").append(...Object.keys(data.units).map((name) => new Option(name, name, false, name === data.unit)));
element("step").append(...[BY_ELEMENT, ...Object.keys(data.shares)].map((name) => new Option(name)));
element("unit").onchange = draw;
element("step").onchange = drawMolecule;
viewer.frame(data.xyz);
draw().then(() => element("waterfall").on("plotly_click", ({ points: [point] }) => {
  element("step").value = point.customdata in data.shares ? point.customdata : BY_ELEMENT;
  drawMolecule();
}));
