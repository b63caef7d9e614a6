// The page of several bindings. comparison.py writes its data.
"use strict";

const unit = () => element("unit").value;

function drawSideBySide(id, { labels, values }) {
  const bars = data.names.map((name, binding) => ({
    type: "bar", name: plain(name), x: labels.map(plain), hovertemplate: "%{y:.4g}",
    y: values[binding].map((value) => value && value * data.units[unit()]),
  }));
  return Plotly.react(id, bars, { ...barLayout(unit()), barmode: "group" }, CHART);
}

async function draw() {
  delete document.body.dataset.ready;
  element("tables").replaceChildren();
  for (const table of data.tables[unit()]) addTable(element("tables"), table);
  fillPlain(element("checks"), data.checks[unit()], false);
  const residues = data.residues[element("term").value];
  await Promise.all([drawSideBySide("compared-steps", data.steps), residues && drawSideBySide("compared-residues", residues)]);
  document.body.dataset.ready = "yes";
}

element("unit").append(...Object.keys(data.units).map((name) => new Option(name, name, false, name === data.unit)));
element("term").append(...Object.keys(data.residues).map((name) => new Option(name)));
element("unit").onchange = element("term").onchange = draw;
draw();
