// Shaded balls and sticks. Each pixel keeps its nearest surface, so depth and picking are exact, and no WebGL is needed.
"use strict";

const ELEMENT_COLOURS = {
  0: "#e6e0f0", 1: "#f4f4f4", 5: "#ffb5b5", 6: "#6a6e75", 7: "#3d62e0", 8: "#e6352b", 9: "#90e050", 14: "#f0c8a0",
  15: "#ff8c1a", 16: "#f0d030", 17: "#35c435", 26: "#e06633", 29: "#c88033", 34: "#ffa100", 35: "#a62929", 53: "#940094",
  78: "#d0d0e0", 79: "#ffd123",
};
const ALKALI = [3, 11, 19, 37, 55], EARTH = [4, 12, 20, 38, 56];
const elementColour = (number) =>
  rgb(ELEMENT_COLOURS[number] ?? (ALKALI.includes(number) ? "#ab5cf2" : EARTH.includes(number) ? "#5fd35f" : "#8f9cc0"));
const MARK = rgb("#ffc400"), LIGHT = [-0.36, -0.48, 0.8], GLINT = [-0.19, -0.253, 0.949];
const MOST_LABELS = 60, DASH = 0.24, BEAD = 0.085;

// A scene has balls {place, radius, colour, label, tag, marked, faint} and sticks {a, b, colour, dashed, marked}.
// In a molecular graph a stick has a path and a bead, and there are beads and loose paths that cannot be picked.
const ballOf = (molecule, atom, place, label) =>
  ({ place, label, radius: 0.17 + 0.26 * Math.min(molecule.radii[atom], 1.6), colour: elementColour(molecule.numbers[atom]) });

class Viewer {
  // onPick gets {atom}, {a, b} or null, and the event. describe gives the tooltip of the first two.
  constructor(host, onPick, describe) {
    this.canvas = append(host, "canvas");
    this.canvas.setAttribute("role", "img");
    this.canvas.setAttribute("aria-label", "The molecule as balls and sticks");
    this.turn = [[1, 0, 0], [0, -1, 0], [0, 0, 1]];  // to the screen, whose y runs down
    this.rotate(0.25, -0.3);
    const buttons = append(host, "div");
    buttons.className = "zoom";
    for (const [sign, name, factor] of [["+", "Zoom in", 1.3], ["\u2212", "Zoom out", 1 / 1.3]]) {
      Object.assign(append(buttons, "button", sign), { ariaLabel: name, onclick: () => this.zoomBy(factor) });
    }
    this.canvas.addEventListener("wheel", (event) => {
      event.preventDefault();
      this.zoomBy(Math.exp(-event.deltaY / 600));
    }, { passive: false });
    this.listenToPointer(onPick, describe);
    new ResizeObserver(() => this.draw()).observe(host);
  }

  listenToPointer(onPick, describe) {
    let last = null, travelled = 0;
    this.canvas.onpointerdown = (event) => {
      [last, travelled] = [event, 0];
      this.canvas.setPointerCapture(event.pointerId);
    };
    this.canvas.onpointermove = (event) => {
      if (!last) {
        const found = this.under(event);
        this.canvas.title = found ? describe(found) : "";
        return;
      }
      const [right, down] = [event.clientX - last.clientX, event.clientY - last.clientY];
      [last, travelled] = [event, travelled + Math.hypot(right, down)];
      this.rotate(right / 120, down / 120);
      this.drawSoon();
    };
    this.canvas.onpointerup = (event) => {
      if (last && travelled < 4) onPick(this.under(event), event);
      last = null;
    };
    this.canvas.onpointercancel = () => (last = null);
  }

  rotate(right, down) {
    for (const [axis, angle] of [[0, right], [1, down]]) {
      const [across, towards] = [this.turn[axis], this.turn[2]];
      this.turn[axis] = across.map((value, k) => value * Math.cos(angle) + towards[k] * Math.sin(angle));
      this.turn[2] = towards.map((value, k) => value * Math.cos(angle) - across[k] * Math.sin(angle));
    }
  }

  zoomBy(factor) {
    this.zoom = Math.max(0.3, Math.min(this.zoom * factor, 30));
    this.drawSoon();
  }

  // Centre these places, and let them fill the picture as it is turned now.
  frame(places) {
    this.centre = range(3).map((axis) => places.reduce((sum, place) => sum + place[axis], 0) / places.length);
    const seen = places.map((place) => this.turned(place));
    this.reach = range(3).map((axis) => 0.7 + seen.reduce((top, place) => Math.max(top, Math.abs(place[axis])), 0));
    this.zoom = 1;
  }

  turned(place) {
    return this.turn.map((row) => row.reduce((sum, value, axis) => sum + value * (place[axis] - this.centre[axis]), 0));
  }

  show(scene) {
    this.scene = scene;
    this.draw();
  }

  under(event) {
    const box = this.canvas.getBoundingClientRect(), { width, height } = this.canvas;
    const [x, y] = [(event.clientX - box.left) / box.width * width, (event.clientY - box.top) / box.height * height];
    const owner = this.owners?.[Math.floor(y) * width + Math.floor(x)] ?? -1, count = this.scene?.balls.length;
    return owner < 0 ? null : owner < count ? { atom: owner } : this.scene.sticks[owner - count];
  }

  // Coarsely while the molecule moves, and finely once it rests.
  drawSoon() {
    cancelAnimationFrame(this.nextFrame);
    clearTimeout(this.atRest);
    this.nextFrame = requestAnimationFrame(() => this.draw(1));
    this.atRest = setTimeout(() => this.draw(), 150);
  }

  draw(fineness = Math.max(2, Math.min(devicePixelRatio, 3))) {
    const [width, height] = [this.canvas.clientWidth, this.canvas.clientHeight].map((size) => Math.round(size * fineness));
    if (!this.scene || !width || !height) return;
    Object.assign(this.canvas, { width, height });
    const context = this.canvas.getContext("2d"), image = context.createImageData(width, height);
    this.pixels = image.data;
    this.depths = new Float32Array(width * height).fill(-Infinity);
    this.owners = new Int32Array(width * height).fill(-1);
    this.scale = this.zoom * Math.min(width / 2.15 / this.reach[0], height / 2.15 / this.reach[1], height / 4);
    const { balls, sticks } = this.scene, middle = [width / 2, height / 2, 0];
    this.spotOf = (place) => this.turned(place).map((value, axis) => value * this.scale + middle[axis]);
    this.spots = balls.map((ball) => this.spotOf(ball.place));
    for (const each of this.scene.loose ?? []) this.paintPath(each, -1);
    for (const bead of this.scene.beads ?? []) this.paintBall(this.spotOf(bead.place), BEAD * this.scale, bead, -1);
    const size = (ball) => ball.radius * this.scale * (ball.faint ? 0.3 : 1);
    balls.forEach((ball, atom) => this.paintBall(this.spots[atom], size(ball), ball, atom));
    sticks.forEach((stick, index) => {
      const faint = balls[stick.a].faint || balls[stick.b].faint;
      if (faint && stick.dashed) return;
      if (stick.path) return this.paintPath({ ...stick, faint }, balls.length + index);
      const radius = (faint ? 0.035 : stick.dashed ? 0.06 : 0.115) * (stick.marked ? 1.35 : 1) * this.scale;
      this.paintStick(this.spots[stick.a], this.spots[stick.b], Math.max(radius, 0.7), { ...stick, faint }, balls.length + index);
    });
    context.putImageData(image, 0, 0);
    this.writeLabels(context, fineness);
  }

  // (x, y, z) is the surface's normal. An edge is darkened, or yellow where the thing is marked.
  paint(pixel, depth, x, y, z, thing, owner) {
    const rank = depth - (thing.faint ? 1e5 : 0);  // the faint surroundings hide nothing that is looked at
    if (rank <= this.depths[pixel]) return;
    this.depths[pixel] = rank;
    this.owners[pixel] = owner;
    const isRim = thing.marked && z < 0.68, colour = isRim ? MARK : thing.colour;
    const lit = isRim ? 1 : (0.5 + 0.56 * Math.max(0, x * LIGHT[0] + y * LIGHT[1] + z * LIGHT[2])) * Math.min(1, 0.55 + 1.5 * z);
    const facing = x * GLINT[0] + y * GLINT[1] + z * GLINT[2], glint = facing > 0.93 ? 110 * facing ** 70 : 0;
    const behind = Math.max(0, Math.min(1, 0.3 - depth / this.scale / Math.max(this.reach[2], 6)));
    const haze = thing.faint ? 0.72 : 0.42 * behind;
    for (let channel = 0; channel < 3; channel++) {
      this.pixels[4 * pixel + channel] = (colour[channel] * lit + glint) * (1 - haze) + 255 * haze;
    }
    this.pixels[4 * pixel + 3] = 255;
  }

  eachPixel(ends, radius, visit) {
    const { width, height } = this.canvas;
    const low = (axis) => Math.max(0, Math.ceil(Math.min(...ends.map((end) => end[axis])) - radius));
    const high = (axis, size) => Math.min(size - 1, Math.max(...ends.map((end) => end[axis])) + radius);
    const [left, right, bottom] = [low(0), high(0, width), high(1, height)];
    for (let row = low(1); row <= bottom; row++) {
      for (let column = left; column <= right; column++) visit(row * width + column, column - ends[0][0], row - ends[0][1]);
    }
  }

  paintBall(centre, radius, ball, owner) {
    this.eachPixel([centre], radius, (pixel, x, y) => {
      const z = Math.sqrt(radius * radius - x * x - y * y);
      if (z >= 0) this.paint(pixel, centre[2] + z, x / radius, y / radius, z / radius, ball, owner);
    });
  }

  paintPath(stick, owner) {
    const spots = stick.path.map(this.spotOf), radius = (stick.dashed ? 0.025 : 0.05) * (stick.marked ? 1.5 : 1) * this.scale;
    spots.forEach((spot, step) => {
      this.paintBall(spot, radius, stick, owner);
      if (step) this.paintStick(spots[step - 1], spot, Math.max(radius, 0.7), { ...stick, dashed: false }, owner);
    });
    if (stick.bead) this.paintBall(this.spotOf(stick.bead.place), BEAD * this.scale, { ...stick.bead, faint: stick.faint }, owner);
  }

  paintStick(start, end, radius, stick, owner) {
    const [dx, dy, dz] = end.map((value, axis) => value - start[axis]);
    const flat = Math.hypot(dx, dy), length = Math.hypot(flat, dz), dash = DASH * this.scale;
    const [ux, uy, cos, sin] = [dx / flat, dy / flat, flat / length, dz / length];
    this.eachPixel([start, end], radius, (pixel, x, y) => {
      const aside = y * ux - x * uy, above = Math.sqrt(radius * radius - aside * aside);
      const along = (x * ux + y * uy + above * sin) / cos;
      if (!(along >= 0 && along <= length) || (stick.dashed && along % dash > 0.6 * dash)) return;
      const [nx, ny] = [-aside * uy - above * sin * ux, aside * ux - above * sin * uy];
      this.paint(pixel, start[2] + along * sin + above * cos, nx / radius, ny / radius, above * cos / radius, stick, owner);
    });
  }

  // Last, so that no bond covers one; and only on atoms that no other atom hides.
  writeLabels(context, fineness) {
    const { balls } = this.scene, isCrowded = balls.filter((ball) => !ball.faint).length > MOST_LABELS;
    Object.assign(context, { textAlign: "center", textBaseline: "middle", lineJoin: "round", lineWidth: 2.5 * fineness });
    balls.forEach((ball, atom) => {
      const [x, y] = this.spots[atom], size = ball.radius * this.scale / fineness;
      const front = this.owners[Math.round(y) * this.canvas.width + Math.round(x)];
      if (ball.tag) return this.writeTag(context, ball.tag, x, y, fineness);
      if (ball.faint || size < (isCrowded ? 10 : 4) || (front < balls.length && front !== atom)) return;
      const isDark = 0.3 * ball.colour[0] + 0.59 * ball.colour[1] + 0.11 * ball.colour[2] < 150;
      context.font = `600 ${Math.max(9, Math.min(0.62 * size, 17)) * fineness}px system-ui, sans-serif`;
      [context.fillStyle, context.strokeStyle] = isDark ? ["white", "#000000a0"] : ["#14181f", "#ffffffc0"];
      context.strokeText(ball.label, x, y);
      context.fillText(ball.label, x, y);
    });
  }

  // A tag names a whole group, and shows even where its ball is small or hidden.
  writeTag(context, text, x, y, fineness) {
    Object.assign(context, { font: `600 ${11 * fineness}px system-ui, sans-serif`, fillStyle: "#14181f", strokeStyle: "white" });
    context.strokeText(text, x, y);
    context.fillText(text, x, y);
  }
}
