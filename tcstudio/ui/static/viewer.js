// Panes of pictures under one camera. Python sends the pixels that the camera sees.

import { Camera } from "./camera.js";
import { arrange, connect, follow, h, icon, newestOnly, setText } from "./dom.js";
import { slicer } from "./slicer.js";

const GAP = 12;
const CAPTION_HEIGHT = 26;
const SMALLEST_SIDE = 120;
const HELP = "Scroll or press + and - to zoom, drag or use the arrow keys to pan, double-click to fit.";

class Pane {
  constructor(title, camera, { hover, enlarge }) {
    this.camera = camera;
    this.canvas = h("canvas", { tabIndex: 0, role: "img", ariaLabel: title, ariaDescription: HELP });
    this.canvas.onpointermove = (event) => hover(camera.toPicture(event.offsetX, event.offsetY));
    this.canvas.onpointerleave = () => hover(null);
    camera.attach(this.canvas);
    [this.caption, this.hint] = [h("span.caption"), h("p.hint")];
    this.name = h("button.title", { title: "Show this picture alone, or all again.", onclick: enlarge }, title);
    const screen = h("div.screen", {}, this.canvas, this.hint);
    this.element = h("figure", {}, h("figcaption", {}, this.name, this.caption), screen);
  }

  /** The old picture stays until the new one is decoded, so nothing flickers. */
  async update(pane, heat) {
    const bar = pane.scale && h("i", { style: `background: linear-gradient(to right, ${heat})` });
    if (bar) this.caption.replaceChildren("0", bar, pane.scale);
    else setText(this.caption, pane.caption);
    setText(this.hint, pane.url ? "" : pane.hint);
    const wanted = (this.wanted = pane);
    const image = pane.url && (pane.url === this.shown?.url ? this.shown.image : h("img", { src: pane.url }));
    if (image) await image.decode();
    if (wanted !== this.wanted) return;
    this.shown = image && { ...pane, image };
    this.element.classList.toggle("empty", !image);
    this.draw();
  }

  draw() {
    const { canvas, camera, shown } = this;
    const density = devicePixelRatio;
    canvas.width = Math.round(camera.width * density);
    canvas.height = Math.round(camera.height * density);
    if (!shown) return;
    const context = canvas.getContext("2d");
    const size = shown.step * camera.scale;
    const whole = [...camera.toScreen(0, 0), camera.columns * camera.scale, camera.rows * camera.scale];
    context.scale(density, density);
    context.rect(...whole);
    context.clip();
    context.imageSmoothingEnabled = size * density < 2;
    context.imageSmoothingQuality = "high";
    const { image } = shown;
    context.drawImage(image, ...camera.toScreen(shown.left, shown.top), image.width * size, image.height * size);
  }
}

/** The number of columns that makes `count` pictures largest in a box, and the size they then have. */
function bestGrid(count, box, { columns, rows }) {
  const grids = Array.from({ length: count }, (_, index) => {
    const [across, down] = [index + 1, Math.ceil(count / (index + 1))];
    const width = (box.clientWidth - GAP * (across - 1)) / across;
    const height = (box.clientHeight - GAP * (down - 1)) / down - CAPTION_HEIGHT;
    const scale = Math.min(width / columns, height / rows);
    const side = (length, room) => Math.max(Math.floor(Math.min(Math.max(length * scale, SMALLEST_SIDE), room)), 1);
    return { across, scale, width: side(columns, width), height: side(rows, height) };
  });
  return grids.reduce((best, grid) => (grid.scale > best.scale ? grid : best));
}

export function render({ model }) {
  const ask = connect(model);
  const slice = {};
  const [grid, message, controls, position] = [h("div.grid"), h("p.message"), h("div.cluster"), h("span.reading")];
  const fit = h("button.plain", { title: HELP, ariaLabel: "Fit", onclick: () => camera.set({ zoom: 1 }) });
  const zoom = h("span.reading");
  const box = h("div.box", {}, grid, message);
  const bar = h("div.bar", {}, controls, position, fit);
  let panes = new Map();
  let stage = {};
  let alone = null;

  const request = newestOnly(async () => {
    const seen = { window: camera.window, scale: camera.scale * devicePixelRatio };
    if (stage.key) await ask({ stage: stage.key, ...slice, ...seen }).catch(() => {});
  });
  const camera = new Camera(() => {
    panes.forEach((pane) => pane.draw());
    setText(zoom, `${Math.round(100 * camera.scale)} %`);
    request();
  });
  const hover = (point) => {
    const [column, row] = (point ?? [-1, -1]).map(Math.floor);
    const inside = column >= 0 && column < stage.columns && row >= 0 && row < stage.rows;
    setText(position, inside ? `row ${row}, column ${column}` : "");
  };

  function layOut() {
    const shown = panes.has(alone) ? [panes.get(alone)] : [...panes.values()];
    panes.forEach((pane, title) => (pane.name.ariaPressed = String(title === alone)));
    arrange(grid, shown.map((pane) => pane.element));
    if (!shown.length || !stage.key || !box.clientWidth) return;
    const { across, width, height } = bestGrid(shown.length, box, stage);
    grid.style.cssText = `--across: ${across}; --width: ${width}px; --height: ${height}px`;
    if (width !== camera.width || height !== camera.height) camera.set({ width, height });
  }

  function update() {
    setText(message, model.message);
    bar.hidden = !model.stage.key;
    if (JSON.stringify(model.stage) !== JSON.stringify(stage)) {
      stage = model.stage;
      panes = new Map();
      if (stage.key) {
        Object.assign(camera, { columns: stage.columns, rows: stage.rows });
        controls.replaceChildren(...slicer(stage, slice, request));
        camera.set({ zoom: 1 });
      } else {
        controls.replaceChildren();
      }
    }
    const earlier = panes;
    panes = new Map();
    for (const pane of [...model.still, ...model.live]) {
      const enlarge = () => {
        alone = alone === pane.title ? null : pane.title;
        layOut();
      };
      panes.set(pane.title, earlier.get(pane.title) ?? new Pane(pane.title, camera, { hover, enlarge }));
      panes.get(pane.title).update(pane, stage.heat);
    }
    layOut();
  }

  fit.append(zoom, icon("fit"));
  // The parameters of one change arrive one by one, and make sense only together.
  follow(model, ["stage", "still", "live", "message"], newestOnly(async () => update(await null)));
  const observer = new ResizeObserver(layOut);
  observer.observe(box);
  model.on("remove", () => observer.disconnect());
  return h("div.pictures", {}, box, bar);
}
