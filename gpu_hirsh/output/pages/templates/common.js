// What all pages use. Text from a result reaches a page through textContent, and Plotly only through plain().
"use strict";

const element = (id) => document.getElementById(id);
const data = JSON.parse(element("data").textContent);
const plain = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
const range = (count) => Array.from({ length: count }, (_, index) => index);
const largest = (values) => values.reduce((top, value) => Math.max(top, Math.abs(value)), 0) || 1;
const rgb = (hex) => [1, 3, 5].map((start) => parseInt(hex.slice(start, start + 2), 16));
const CHART = { displayModeBar: false, responsive: true };
const FONT = { family: "system-ui, sans-serif", color: "#1d2430" };
const MOST_NARROW_COLUMNS = 4;
const DIVERGING = ["#14539a", "#6fb1dc", "#f0f0f0", "#f4a07c", "#b8202e"];

// fraction: from -1 to 1.
function colourAt(fraction) {
  const place = 2 + 2 * Math.max(-1, Math.min(fraction, 1)), below = Math.min(Math.floor(place), 3);
  const [low, high] = [rgb(DIVERGING[below]), rgb(DIVERGING[below + 1])];
  return low.map((value, channel) => value + (place - below) * (high[channel] - value));
}

function append(parent, tag, text = "") {
  const child = parent.appendChild(document.createElement(tag));
  child.textContent = text;
  return child;
}

// A chemist's words, with the field's name beneath.
function setHeading(node, words, field) {
  node.textContent = words[0].toUpperCase() + words.slice(1);
  if (field) append(node, "small", field);
}

function showScale(node, caption, limit) {
  const rounded = Number(limit.toPrecision(3));
  node.replaceChildren();
  append(node, "span", `${caption}:`);
  append(node, "span", `\u2212${rounded}`);
  append(node, "i").style.background = `linear-gradient(to right, ${DIVERGING})`;
  append(node, "span", `+${rounded}`);
}

function makePickable(row, pick) {
  row.tabIndex = 0;
  row.onclick = pick;
  row.onkeydown = (event) => event.key === "Enter" && pick();
}

// One of a printout's tables, in a section of its own. Returns its rows.
function addTable(host, { heading, words, cells: [head, ...rows] }) {
  const section = append(host, "section");
  section.className = head.length > MOST_NARROW_COLUMNS ? "wide" : "";
  append(section, "h2", heading);
  const table = append(Object.assign(append(section, "div"), { className: "scroll" }), "table"), top = table.insertRow();
  head.forEach((name, column) => setHeading(append(top, "th"), words[column] ?? name, words[column] && name));
  return rows.map((texts) => {
    const row = table.insertRow();
    for (const text of texts) append(row, "td", text);
    return row;
  });
}

// Each residue's terms with a ligand, as a stack of bars with its total.
function drawStacks(id, { labels, parts }, unit) {
  const x = labels.map(plain), hovertemplate = "%{y:.4g}";
  const bars = Object.entries(parts).map(([name, { values, colour }]) =>
    ({ x, y: values.map((value) => value * data.units[unit]), name, type: "bar", marker: { color: colour }, hovertemplate }));
  const y = x.map((_, row) => bars.reduce((sum, bar) => sum + bar.y[row], 0));
  const total = { x, y, name: "total", mode: "markers", marker: { color: "black", symbol: "diamond" }, hovertemplate };
  return Plotly.react(id, [...bars, total], { ...barLayout(unit), barmode: "relative" }, CHART);
}

const barLayout = (unit) => ({
  margin: { l: 55, r: 5, t: 5, b: 30 }, font: FONT, legend: { orientation: "h", y: 1.02, yanchor: "bottom" },
  xaxis: { type: "category", automargin: true, fixedrange: true }, yaxis: { title: { text: unit }, fixedrange: true },
});

function fillPlain(table, rows, hasHead) {
  table.replaceChildren();
  rows.forEach((texts, place) => {
    const row = table.insertRow();
    for (const text of texts) append(row, hasHead && !place ? "th" : "td", text);
  });
}
