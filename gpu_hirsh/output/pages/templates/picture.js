// The molecule alone, for a notebook.
"use strict";

const limit = largest(data.values);
const sticks = [...data.bonds, ...data.contacts].map(([a, b], index) =>
  ({ a, b, value: data.values[index], colour: colourAt(data.values[index] / limit), dashed: index >= data.bonds.length }));
const viewer = new Viewer(element("molecule"), () => {}, (found) =>
  "atom" in found ? data.labels[found.atom] : `${data.labels[found.a]}-${data.labels[found.b]}: ${found.value.toFixed(2)}`);
viewer.frame(data.xyz);
viewer.show({ balls: data.xyz.map((place, atom) => ballOf(data, atom, place, data.labels[atom])), sticks });
showScale(element("bond-scale"), `Bonds by ${data.caption}`, limit);
document.body.dataset.ready = "yes";
