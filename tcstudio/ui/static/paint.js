// The tools that mark what is missing. A stroke goes to Python as picture pixels, so it is exact at any zoom.

import { h, icon, segments } from "./dom.js";
import { track } from "./slicer.js";

const TOOLS = [
  ["pan", "Move", "Drag to pan, and click a pixel to inspect it."],
  ["brush", "Brush", "Paint over what should be filled in."],
  ["flaw", "Flaw brush", "Paint roughly: only the speck or scratch under the stroke is filled in."],
  ["rectangle", "Rectangle", "Drag a box over what should be filled in."],
  ["eraser", "Eraser", "Take paint away."],
];
const ROUGHNESS = 5; // the flaw brush is this many times as wide as the brush
const INK = { brush: "#ff3d8bb0", flaw: "#ffc83d70", rectangle: "#ff3d8b80", eraser: "#ffffff90" };

export class Painter {
  /** `send(deed, details)` tells Python, and `redraw` is called when the wet paint changes. */
  constructor(stage, slice, send, redraw, findsFlaws) {
    Object.assign(this, { stage, slice, send, redraw, tool: "pan", wet: [] });
    const side = Math.max(stage.rows, stage.columns);
    // A scratch is a few pixels wide, however large the picture.
    this.size = Math.max(Math.min(Math.round(side / 50), 5), Math.round(side / 600), 1);
    const offered = TOOLS.filter(([name]) => name !== "flaw" || findsFlaws);
    const tools = segments(
      "Tool",
      offered.map(([name, label]) => [name, icon(name), h("span", {}, label)]),
      (tool) => this.keep(tool),
    );
    tools.buttons.forEach((button, index) => Object.assign(button, { title: offered[index][2], ariaLabel: offered[index][1] }));
    const sizes = track(
      "Size",
      "The brush's width, in the picture's pixels.",
      Math.max(Math.min(side >> 3, 160), 24),
      this.size - 1,
      (index) => `${(index + 1) * this.widening} px`,
      (index) => (this.size = index + 1),
    );
    const scopes = [
      ["all", stage.frames > 1 ? "All frames" : "All bands"],
      stage.frames > 1 && ["frame", "This frame"],
      stage.bands > 1 && ["bands", "Bands shown"],
    ].filter(Boolean);
    this.scope = h(
      "select",
      { ariaLabel: "Paint on", title: "Where the paint applies." },
      ...scopes.map(([value, text]) => h("option", { value }, text)),
    );
    this.showSize = () => sizes.place(this.size - 1);
    this.options = h("div.cluster", {}, sizes.element, scopes.length > 1 && this.scope);
    const undoer = (gesture, label, title, name) =>
      h("button.plain", { title, ariaLabel: label, onclick: () => send(gesture) }, icon(name), h("span", {}, label));
    this.undoers = {
      undo: undoer("undo", "Undo", "Take back the last stroke (Ctrl-Z).", "undo"),
      redo: undoer("redo", "Redo", "Bring it back (Ctrl-Shift-Z).", "redo"),
      clear: undoer("clear", "Clear", "Remove all the paint.", "cross"),
    };
    this.element = h("div.bar.painter", {}, tools.element, this.options, ...Object.values(this.undoers));
    this.press = tools.press;
    this.offered = offered.map(([name]) => name);
    this.choose("pan");
  }

  get widening() {
    return this.tool === "flaw" ? ROUGHNESS : 1;
  }

  /** Take up the user's own choice of tool, which lasts when the picture is cropped, scaled or replaced. */
  keep(tool) {
    if (this.offered.includes(tool)) this.choose((this.chosen = tool));
  }

  choose(tool) {
    this.tool = tool;
    this.press(tool);
    this.showSize();
    this.options.style.visibility = tool === "pan" ? "hidden" : "";
    this.redraw();
  }

  /** Start a stroke; returns `extend(pixel)` and `finish()`. */
  begin(pixel) {
    const { stage, slice, tool } = this;
    const size = this.size * this.widening;
    const stroke = { tool, size, points: [pixel], canvas: [stage.rows, stage.columns] };
    if (this.scope.value === "frame") stroke.frame = slice.frame;
    if (this.scope.value === "bands") stroke.bands = [...slice.bands];
    this.wet.push(stroke);
    this.redraw();
    const extend = (next) => {
      if (String(next) === String(stroke.points.at(-1))) return;
      stroke.points = tool === "rectangle" ? [pixel, next] : [...stroke.points, next];
      this.redraw();
    };
    const finish = async () => {
      await (tool === "flaw" ? this.send("flaw", { ...stroke, tool: "brush" }) : this.send("paint", stroke));
      this.wet.splice(this.wet.indexOf(stroke), 1);
      this.redraw();
    };
    return { extend, finish };
  }

  /** The strokes that Python has not drawn yet, and the brush's outline. The context is in picture pixels. */
  draw(context, pointer, scale) {
    context.lineCap = context.lineJoin = "round";
    for (const { tool, size, points } of this.wet) {
      Object.assign(context, { strokeStyle: INK[tool], fillStyle: INK[tool], lineWidth: size });
      context.beginPath();
      if (tool === "rectangle") {
        const [[top, bottom], [left, right]] = [0, 1].map((axis) =>
          [points[0][axis], points.at(-1)[axis]].sort((a, b) => a - b),
        );
        context.fillRect(left, top, right - left + 1, bottom - top + 1);
      } else {
        for (const [row, column] of [points[0], ...points]) context.lineTo(column + 0.5, row + 0.5);
        context.stroke();
      }
    }
    if (pointer && ["brush", "flaw", "eraser"].includes(this.tool)) {
      context.beginPath();
      context.arc(pointer[1] + 0.5, pointer[0] + 0.5, (this.size * this.widening) / 2, 0, 2 * Math.PI);
      outline(context, scale);
    }
  }
}

/** Stroke the current path so that it shows on any picture. */
export function outline(context, scale) {
  for (const [strokeStyle, width] of [
    ["#000a", 3],
    ["#fff", 1.3],
  ]) {
    Object.assign(context, { strokeStyle, lineWidth: width / scale }).stroke();
  }
}
