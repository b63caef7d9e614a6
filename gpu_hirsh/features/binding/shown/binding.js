// The page of a binding. page.py writes its data.
"use strict";

const BY_ELEMENT = "element", LIGAND_CARBON = rgb("#2e9e4f"), CARBON = 6, THIN = 0.6;
const FORM_WORDS = { "side chains": "backbones and side chains", ligand: "the ligand's atoms" };
const isSite = data.ligand.length > 0;
let picked = [];
const unit = () => element("unit").value;
const scaled = (value) => value * data.units[unit()];
const signed = (value) => (value > 0 ? "+" : "") + scaled(value).toFixed(data.decimals[unit()]);
const form = () => data.forms[element("form").value];
const shares = () => form().terms[element("step").value];
const groupOf = (atom) => form().groups.findIndex((group) => group.includes(atom));
const atomsAt = (found) => (!found ? [] : "atom" in found ? [found.atom] : [found.a, found.b]);
const nameOf = (atoms) => atoms.map((atom) => data.labels[atom]).join("-");

function describe(found) {
  const row = "atom" in found ? groupOf(found.atom) : -1;
  if (row < 0) return nameOf(atomsAt(found));
  return form().labels[row] + (shares() ? `: ${signed(shares()[row])} ${unit()}` : "");
}

const wholeGroup = (found) => (found && "atom" in found && form().groups[groupOf(found.atom)]) || atomsAt(found);
const viewer = new Viewer(element("molecule"), (found) => pick(wholeGroup(found)), describe);

function drawMolecule() {
  const { groups, labels, anchors, limits } = form(), own = shares(), limit = limits[element("step").value];
  const balls = data.xyz.map((place, atom) => ({ ...ballOf(data, atom, place, ""), marked: picked.includes(atom) }));
  if (isSite) balls.forEach((ball, atom) => (ball.radius *= data.ligand.includes(atom) ? 1 : THIN));
  for (const atom of data.ligand) if (data.numbers[atom] === CARBON) balls[atom].colour = LIGAND_CARBON;
  if (own) groups.forEach((group, row) => group.forEach((atom) => (balls[atom].colour = colourAt(own[row] / limit))));
  for (const [row, atom] of Object.entries(anchors)) balls[atom][isSite ? "tag" : "label"] = labels[row];
  const stickColour = (a, b) => (isSite ? balls[a].colour.map((value, k) => (value + balls[b].colour[k]) / 2) : rgb("#c8ccd2"));
  const bonds = data.bonds.map(([a, b]) => ({ a, b, colour: stickColour(a, b) }));
  const contacts = data.contacts.map(([a, b]) => ({ a, b, colour: rgb(isSite ? "#e6a800" : "#c8ccd2"), dashed: true }));
  viewer.show({ balls, sticks: [...bonds, ...contacts] });
  showScale(element("atom-scale"), `Shares of ${element("step").value} (${unit()})`, scaled(limit ?? 0));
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

// The atoms that a table's row stands for: a group in any form, or a pair of atoms.
function atomsOfRow(label) {
  const named = Object.values(data.forms).find(({ labels }) => labels.includes(label));
  return named ? named.groups[named.labels.indexOf(label)] : label.split("-").map((each) => data.labels.indexOf(each));
}

function addPickableTable(table) {
  for (const row of addTable(element("tables"), table)) {
    const atoms = atomsOfRow(row.cells[0].textContent);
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
  data.tables[unit()].forEach(addPickableTable);
  fillPlain(element("checks"), data.checks[unit()], false);
  pick(picked);
  if (isSite) setHeading(element("stacks-heading"), `What binds ${form().bars.ligand}`, form().bars.caption);
  await Promise.all([drawWaterfall(), isSite && drawStacks("stacks", form().bars, unit())]);
  document.body.dataset.ready = "yes";
}

element("unit").append(...Object.keys(data.units).map((name) => new Option(name, name, false, name === data.unit)));
element("form").append(...Object.keys(data.forms).map((name) => new Option(FORM_WORDS[name] ?? name, name)));
element("step").append(...[BY_ELEMENT, ...Object.keys(form().terms)].map((name) => new Option(name, name, false, name === "total")));
element("unit").onchange = element("form").onchange = draw;
element("step").onchange = drawMolecule;
viewer.frame(data.xyz);
draw().then(() => {
  element("waterfall").on("plotly_click", ({ points: [point] }) => {
    element("step").value = point.customdata in form().terms ? point.customdata : isSite ? "total" : BY_ELEMENT;
    drawMolecule();
  });
  element("stacks")?.on("plotly_click", ({ points: [point] }) =>
    pick(form().groups[form().labels.indexOf(form().bars.labels[point.pointIndex])]));
});
