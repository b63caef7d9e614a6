// The page of a result or of a difference. report.py writes its data.
"use strict";

const PAGE = 100, MOST_TICKS = 70, MOST_BARS = 120;
const OWN_COLUMNS = ["charges", "spin_populations", "e_self", "e_promotion", "e_environment", "e_additive"];
const PAIR_COLUMNS = ["e_int_classical", "e_int_fock", "bond_density", "e_int_correlation", "e_int", "e_dispersion", "sedi", "e_bond"];
const { molecule, atoms, groups } = data;
const words = { ...data.words, distance: ["distance", "Between the nuclei; for groups, their nearest."] };

// level: `atoms` or `groups`. rows: those of it that are shown. sides: if two groups are open, the atoms of each.
// picked: no, one or two rows.
const view = { level: null, rows: [], sides: null, picked: [], shown: PAGE, sorting: {}, pairs: [] };
const isGrouped = () => view.level === groups;
const atomsOf = (row) => (isGrouped() ? groups.members[row] : [row]);
const nameOf = (row) => view.level.labels[row] + (!isGrouped() && data.names ? ` (${data.names[row]})` : "");
const namesOf = (rows) => rows.map(nameOf).join(isGrouped() || data.names ? " \u2013 " : "-");
const unit = () => element("unit").value;
const isEnergy = (term) => term !== "distance" && !data.dimensionless.includes(term);
const scaled = (term, value) => value * (isEnergy(term) ? data.units[unit()] : 1);
const format = (term, value) =>
  scaled(term, value).toFixed(isEnergy(term) ? data.decimals[unit()] : 3).replace(/^-(0\.0*)$/, "$1");
const unitOf = (term) => (isEnergy(term) ? ` (${unit()})` : term === "distance" ? " (\u00c5)" : "");
const caption = (term) => words[term][0] + unitOf(term);
const pairValue = (level, term, a, b) => (a === b ? 0 : level.pairs[term][a > b ? a * (a - 1) / 2 + b : b * (b - 1) / 2 + a]);
const apart = (a, b) => Math.sqrt((a[0] - b[0]) ** 2 + (a[1] - b[1]) ** 2 + (a[2] - b[2]) ** 2);

async function unpack({ step, bytes }) {
  const letters = atob(bytes), zipped = new Uint8Array(letters.length);
  for (let n = 0; n < zipped.length; n++) zipped[n] = letters.charCodeAt(n);
  const stream = new Blob([zipped]).stream().pipeThrough(new DecompressionStream("deflate"));
  const planes = new Uint8Array(await new Response(stream).arrayBuffer()), count = planes.length / 4;
  const values = new Float64Array(count);
  for (let n = 0; n < count; n++) {
    const whole = planes[n] + 256 * (planes[count + n] + 256 * (planes[2 * count + n] + 256 * planes[3 * count + n]));
    values[n] = (whole >>> 1) * (whole & 1 ? -step : step);
  }
  return values;
}

async function prepare(level) {
  for (const term in level.pairs) level.pairs[term] = await unpack(level.pairs[term]);
  const members = level.members ?? range(level.labels.length).map((atom) => [atom]);
  level.pairs.distance = new Float64Array(members.length * (members.length - 1) / 2).fill(Infinity);
  let place = 0;
  members.forEach((one, row) => members.slice(0, row).forEach((other) => {
    for (const a of one) for (const b of other) level.pairs.distance[place] = Math.min(level.pairs.distance[place], apart(molecule.xyz[a], molecule.xyz[b]));
    place++;
  }));
}

function offer(id, terms, preferred) {
  const select = element(id), before = select.value;
  select.replaceChildren(...terms.map((term) => new Option(words[term]?.[0] ?? term, term)));
  select.value = [before, ...preferred, terms[0]].find((term) => terms.includes(term));
}

// The picture

const homeOf = [];
groups?.members.forEach((members, group) => members.forEach((atom) => (homeOf[atom] = group)));
const rowsAt = (found) => [...new Set(("atom" in found ? [found.atom] : [found.a, found.b]).map((atom) => (isGrouped() ? homeOf[atom] : atom)))];

function describe(rows) {
  const term = element(rows.length > 1 ? "pair-term" : "atom-term").value;
  const value = rows.length > 1 ? pairValue(view.level, term, ...rows) : view.level.own[term][rows[0]];
  return `${namesOf(rows)}: ${words[term][0]} ${format(term, value)}${isEnergy(term) ? ` ${unit()}` : ""}`;
}

const viewer = new Viewer(element("molecule"), (found, event) => {
  const rows = found ? rowsAt(found) : [];
  pick(event.shiftKey && rows.length === 1 ? [...new Set([...view.picked.slice(0, 1), ...rows])] : rows);
}, (found) => describe(rowsAt(found)));

const POINT_COLOURS = { bond: "#1fa94a", ring: "#f2c200", cage: "#9a4fd1", "non-nuclear": "#ff7bd5" }, WEAK_BOND = 0.05;

// A bond point belongs to its path, so that a click on either picks the pair.
function graphScene(balls, painted) {
  const joinsAtoms = ({ kind, ends }) => kind === "bond" && ends.every((end) => end >= 0 && end < balls.length);
  const bead = ({ kind, place, density }) => ({ place, colour: rgb(POINT_COLOURS[kind]), density, kind });
  const sticks = data.graph.filter(joinsAtoms).map((point) =>
    ({ ...painted({ a: point.ends[0], b: point.ends[1] }), path: point.path, dashed: point.density < WEAK_BOND, bead: bead(point) }));
  const others = data.graph.filter((point) => !joinsAtoms(point));
  const loose = others.filter(({ path }) => path.length).map(({ path }) => ({ path, colour: rgb("#c8ccd2") }));
  return { balls: balls.map((ball) => ({ ...ball, radius: 0.62 * ball.radius })), sticks, loose, beads: others.map(bead) };
}

function drawMolecule() {
  const [ownTerm, pairTerm] = [element("atom-term").value, element("pair-term").value];
  const picked = new Set(view.picked.flatMap(atomsOf)), own = view.level.own[ownTerm];
  const shown = isGrouped() && picked.size ? picked : new Set([...view.rows.flatMap(atomsOf), ...picked]);
  const byTerm = element("by-term").checked, ownLimit = largest(view.rows.map((row) => own[row]));
  const balls = molecule.xyz.map((place, atom) => ({
    ...ballOf(molecule, atom, place, atoms.labels[atom]), faint: !shown.has(atom), marked: picked.has(atom),
    ...(byTerm && { colour: colourAt(own[isGrouped() ? homeOf[atom] : atom] / ownLimit) }),
  }));
  const sticks = [...molecule.bonds, ...molecule.contacts].map(([a, b], index) => ({ a, b, dashed: index >= molecule.bonds.length }));
  const isPicked = ({ a, b }) => !isGrouped() && view.picked.includes(a) && view.picked.includes(b);
  if (!isGrouped() && view.picked.length > 1 && !sticks.some(isPicked)) sticks.push({ a: view.picked[0], b: view.picked[1], dashed: true });
  const value = ({ a, b }) => pairValue(atoms, pairTerm, a, b);
  const limit = largest(sticks.filter(({ a, b }) => shown.has(a) && shown.has(b)).map(value));
  const painted = (stick) => ({ ...stick, colour: colourAt(value(stick) / limit), marked: isPicked(stick) });
  viewer.show(data.graph && element("as-graph").checked ? graphScene(balls, painted) : { balls, sticks: sticks.map(painted) });
  showScale(element("bond-scale"), `Bonds and dashed contacts by ${caption(pairTerm)}`, scaled(pairTerm, limit));
  showScale(element("atom-scale"), `Atoms by ${caption(ownTerm)}`, scaled(ownTerm, ownLimit));
  element("atom-scale").hidden = !byTerm;
}

// The charts

function axisOf(rows) {
  const every = Math.ceil(rows.length / (innerWidth < 700 ? MOST_TICKS / 3 : MOST_TICKS / 2));
  const tickvals = range(rows.length).filter((place) => place % every === 0);
  const ticktext = tickvals.map((place) => plain(view.level.labels[rows[place]]));
  return { tickvals, ticktext, tickfont: { size: rows.length > 20 ? 10 : 12 }, automargin: true, fixedrange: rows.length < MOST_TICKS, zeroline: false, showgrid: false };
}

const mapSides = () => view.sides ?? [view.rows, view.rows];

function mapMarks() {
  const [down, across] = mapSides(), line = { color: "#e6a100", width: 2.5 }, [a, b] = view.picked;
  const span = (rows, row) => (row === undefined ? [-0.5, rows.length - 0.5] : [rows.indexOf(row) - 0.5, rows.indexOf(row) + 0.5]);
  return (a === undefined ? [] : [[a, b], [b, a]])
    .filter(([y, x]) => (y === undefined || down.includes(y)) && (x === undefined || across.includes(x)))
    .map(([y, x]) => ({ type: "rect", line, x0: span(across, x)[0], x1: span(across, x)[1], y0: span(down, y)[0], y1: span(down, y)[1] }));
}

async function drawMap() {
  const term = element("pair-term").value, [down, across] = mapSides(), factor = scaled(term, 1);
  const z = down.map((a) => Array.from(across, (b) => factor * pairValue(view.level, term, a, b)));
  const limit = largest(z.map(largest)) / (element("saturate").checked ? 20 : 1);
  const trace = {
    type: "heatmap", z, zmin: -limit, zmax: limit, hoverinfo: "none", colorbar: { thickness: 10, outlinewidth: 0 },
    colorscale: DIVERGING.map((colour, step) => [step / 4, colour]),
  };
  setHeading(element("map-heading"), `${caption(term)} of every pair`, term);
  element("pair-meaning").textContent = words[term][1];
  await Plotly.react("heatmap", [trace], {
    margin: { l: 30, r: 0, t: 5, b: 30 }, font: FONT, shapes: mapMarks(),
    xaxis: { ...axisOf(across), tickangle: across.length > 8 || isGrouped() ? -90 : 0 }, yaxis: { ...axisOf(down), autorange: "reversed" },
  }, CHART);
}

const rowsOnMap = ({ points: [point] }) => [...new Set([mapSides()[0][point.y], mapSides()[1][point.x]])];

async function drawPromotion() {
  const isShown = "e_promotion" in view.level.own && view.rows.length <= MOST_BARS;
  element("promotion-section").hidden = !isShown;
  if (!isShown) return;
  const trace = (term) => ({
    y: view.rows.map((row) => scaled(term, view.level.own[term][row])), name: words[term][0], hovertemplate: "%{y:.4g}",
  });
  const bars = Object.entries(data.steps).map(([term, color]) => ({ ...trace(term), type: "bar", marker: { color } }));
  const total = { ...trace("e_promotion"), mode: "markers", marker: { color: "black", symbol: "diamond" } };
  await Plotly.react("promotion", [...bars, total], {
    barmode: "relative", margin: { l: 55, r: 5, t: 5, b: 30 }, font: FONT, legend: { orientation: "h", y: 1.02, yanchor: "bottom" },
    xaxis: axisOf(view.rows), yaxis: { title: { text: unit() }, fixedrange: true },
  }, CHART);
}

async function drawSite() {
  if (!data.site) return;
  element("site-section").hidden = false;
  setHeading(element("site-heading"), `Interactions with ${data.site.ligand}`, `${data.site.caption} Click a bar to pick it below.`);
  await drawStacks("site", data.site, unit());
}

// The tables. An entry is one row of the level, or two.

const valueOf = (term, entry) => (entry.length > 1 ? pairValue(view.level, term, ...entry) : view.level.own[term][entry[0]]);

function columns(terms, usual, chosen) {
  const first = usual.filter((term) => term in terms && (term !== "spin_populations" || terms[term].some(Boolean)));
  return [...new Set([...first, chosen, ...(element("every-column").checked ? Object.keys(terms) : [])])];
}

function sorted(id, entries, byDefault) {
  const { term, sign } = view.sorting[id] ?? {};
  if (!term && !byDefault) return entries;
  const keys = Float64Array.from(entries, (entry) => (term ? sign * valueOf(term, entry) : -Math.abs(valueOf(byDefault, entry))));
  return Array.from(Uint32Array.from(keys.keys()).sort((a, b) => keys[a] - keys[b] || a - b), (place) => entries[place]);
}

function fillTable(id, first, terms, entries, redraw) {
  const table = element(id), sorting = view.sorting[id];
  table.replaceChildren();
  const head = table.createTHead().insertRow(), body = table.createTBody();
  append(head, "th", first);
  for (const term of terms) {
    const cell = append(head, "th"), button = append(cell, "button");
    setHeading(button, caption(term));
    append(cell, "small", term);
    cell.title = words[term][1];
    if (sorting?.term === term) cell.setAttribute("aria-sort", sorting.sign > 0 ? "ascending" : "descending");
    button.onclick = () => {
      view.sorting[id] = { term, sign: sorting?.term === term ? -sorting.sign : 1 };
      redraw();
    };
  }
  for (const entry of entries) {
    const row = Object.assign(body.insertRow(), { entry });
    for (const text of [namesOf(entry), ...terms.map((term) => format(term, valueOf(term, entry)))]) append(row, "td", text);
    makePickable(row, () => pick(entry));
    row.ondblclick = () => isGrouped() && openGroups(entry);
  }
  markRows(table);
}

const isPickedEntry = (entry) => entry.length === view.picked.length && entry.every((row) => view.picked.includes(row));

function markRows(table) {
  for (const row of table.tBodies[0].rows) {
    const isRelated = row.entry.length !== view.picked.length && row.entry.some((each) => view.picked.includes(each));
    row.className = isPickedEntry(row.entry) ? "marked" : isRelated ? "related" : "";
  }
  const marked = table.querySelector(".marked"), box = table.parentElement;
  const isOutOfSight = marked && Math.abs(marked.offsetTop - box.scrollTop - box.clientHeight / 2 - 30) > box.clientHeight / 2 - 50;
  if (isOutOfSight) box.scrollTop = marked.offsetTop - box.clientHeight / 2;
}

function fillAtoms() {
  const terms = columns(view.level.own, OWN_COLUMNS, element("atom-term").value);
  element("atoms-heading").textContent = isGrouped() ? "Groups" : "Atoms";
  fillTable("atoms", isGrouped() ? "Group" : "Atom", terms, sorted("atoms", view.rows.map((row) => [row])), fillAtoms);
}

// An element's symbol stands for all its atoms, and any word for the groups and residues whose names hold it.
function matching(word) {
  return view.level.labels.map((label, row) => {
    const [lower, inResidue] = [label.toLowerCase(), (isGrouped() ? label : data.names?.[row] ?? "").toLowerCase()];
    return lower === word || lower.replace(/\d+$/, "") === word || (word.length > 2 && inResidue.includes(word));
  });
}

function listPairs() {
  const [one, other] = element("filter").value.toLowerCase().split(/[\s,-]+/).filter(Boolean).map(matching);
  const fits = (a, b) => (!one || one[a]) && (!other || other[b]), inside = new Set(view.rows), found = [];
  // One open group is listed with all the atoms around it.
  const [down, across] = view.sides ?? [view.rows, range(view.level.labels.length)];
  for (const a of down) {
    for (const b of across) if ((view.sides || a < b || !inside.has(b)) && (fits(a, b) || fits(b, a))) found.push([a, b]);
  }
  view.pairs = sorted("pairs", found, element("pair-term").value);
  fillPairs();
}

function fillPairs() {
  const entries = view.pairs.slice(0, view.shown), terms = ["distance", ...columns(view.level.pairs, PAIR_COLUMNS, element("pair-term").value)];
  element("shown").textContent = `${entries.length} of ${view.pairs.length}`;
  element("more").hidden = entries.length === view.pairs.length;
  element("pairs-heading").textContent = isGrouped() ? "Between groups" : "Pairs of atoms";
  if (view.picked.length > 1 && !entries.some(isPickedEntry)) entries.unshift(view.picked);
  fillTable("pairs", "Pair", [...new Set(terms)], entries, listPairs);
}

// What the reader does

function showPicked() {
  element("picked").firstElementChild.textContent = view.picked.length ? describe(view.picked) : "";
  element("open").hidden = !(isGrouped() && view.picked.length);
  drawMolecule();
}

function pick(rows) {
  view.picked = rows;
  showPicked();
  markRows(element("atoms"));
  const isListed = rows.length < 2 || [...element("pairs").tBodies[0].rows].some((row) => isPickedEntry(row.entry));
  if (isListed) markRows(element("pairs"));
  else fillPairs();
  Plotly.relayout("heatmap", { shapes: mapMarks() });
}

async function draw() {
  delete document.body.dataset.ready;
  showPicked();
  fillAtoms();
  listPairs();
  fillPlain(element("checks"), data.checks[unit()], false);
  if (data.leading) {
    const { heading, kinds, terms } = data.leading[unit()];
    element("leading-heading").textContent = heading;
    fillPlain(element("by-kind"), kinds, true);
    fillPlain(element("leading"), terms, true);
  }
  await Promise.all([drawMap(), drawPromotion(), drawSite()]);
  document.body.dataset.ready = "yes";
}

function enter(level, name, rows = range(level.labels.length), sides = null) {
  Object.assign(view, { level, rows, sides, picked: [], shown: PAGE, sorting: {} });
  element("filter").value = "";
  element("level").textContent = name;
  offer("atom-term", Object.keys(level.own), ["charges"]);
  offer("pair-term", Object.keys(level.pairs).filter((term) => term !== "distance"), ["e_int"]);
  viewer.frame(rows.flatMap(atomsOf).map((atom) => molecule.xyz[atom]));
  return draw();
}

function openGroups(rows) {
  const members = rows.map(atomsOf);
  enter(atoms, `The atoms of ${rows.map(nameOf).join(" and ")}`, members.flat(), rows.length > 1 ? members : null);
}

async function start() {
  await Promise.all([atoms, groups].filter(Boolean).map(prepare));
  const allGroups = () => enter(groups, `${groups.labels.length} groups: pick one, or a pair, to go down into it`);
  const allAtoms = () => enter(atoms, `All ${atoms.labels.length} atoms`);
  offer("unit", Object.keys(data.units), [data.unit]);
  element("graph-choice").hidden = !data.graph;
  element("levels").hidden = !groups;
  element("leading-section").hidden = !data.leading;
  for (const id of ["atom-term", "pair-term", "unit", "saturate", "every-column", "by-term", "as-graph"]) element(id).onchange = draw;
  element("filter").oninput = listPairs;
  element("more").onclick = () => fillPairs(view.shown += 4 * PAGE);
  element("open").onclick = () => openGroups(view.picked);
  element("all-groups").onclick = allGroups;
  element("all-atoms").onclick = allAtoms;
  await (groups ? allGroups() : allAtoms());
  element("site").on?.("plotly_click", ({ points: [point] }) => {
    const rows = [data.site.ligand, data.site.labels[point.pointIndex]].map((label) => view.level.labels.indexOf(label));
    pick(rows.filter((row) => row >= 0));
  });
  element("heatmap").on("plotly_click", (event) => pick(rowsOnMap(event)));
  element("heatmap").on("plotly_hover", (event) => (element("pair-meaning").textContent = describe(rowsOnMap(event))));
  element("heatmap").on("plotly_unhover", () => (element("pair-meaning").textContent = words[element("pair-term").value][1]));
}

start();
