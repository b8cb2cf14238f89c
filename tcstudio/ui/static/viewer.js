// Panes of pictures under one camera. Python sends the pixels that the camera sees.

import { Camera } from "./camera.js";
import { arrange, connect, dot, follow, h, icon, newestOnly, onChange, setText, sleep } from "./dom.js";
import { outline, Painter } from "./paint.js";
import { Pane, ZOOM_HELP } from "./pane.js";
import { slicer } from "./slicer.js";

const GAP = 10;
const CAPTION_HEIGHT = 26;
const LABEL_HEIGHT = 20;
const SMALLEST_SIDE = 100;
const NARROW = 215; // a caption then no longer fits beside its title
const CLICK_SLACK = 4;
const FIRST_PATIENCE = 2; // seconds

/** The number of columns that makes `count` pictures largest in a box, and the size they then have. */
function bestGrid(count, box, { columns, rows }, wordsHeight) {
  const grids = Array.from({ length: count }, (_, index) => {
    const [across, down] = [index + 1, Math.ceil(count / (index + 1))];
    const width = (box.clientWidth - GAP * (across - 1)) / across;
    const height = (box.clientHeight - GAP * (down - 1)) / down - wordsHeight;
    const scale = Math.min(width / columns, height / rows);
    const side = (length, room) =>
      Math.max(Math.floor(Math.min(Math.max(length * scale, SMALLEST_SIDE), room)), 1);
    return { across, scale, width: side(columns, width), height: side(rows, height) };
  });
  return grids.reduce((best, grid) => (grid.scale > best.scale ? grid : best));
}

/** Everything that depends on the shape of the data. Other data gets a new one. */
class Stage {
  constructor({ stage, paint }, ask) {
    Object.assign(this, { stage, slice: {}, panes: new Map(), alone: null, pointer: null });
    let patience = document.body.dataset.jpThemeLight && FIRST_PATIENCE;
    this.fetch = newestOnly(async () => {
      const { look } = this;
      if (!look) return;
      const pixels = await ask({ look }, patience).catch(() => null);
      this.receive(pixels ?? []);
      // A notebook loses what is sent while it is still drawing, so the first request is soon repeated.
      const isRepeated = !pixels && patience;
      patience = isRepeated && patience < 8 * FIRST_PATIENCE ? 2 * patience : undefined;
      if (isRepeated) this.fetch();
    });
    this.send = async (...gesture) => {
      await ask({ gesture }).then(
        () => setText(this.position, ""),
        ({ message }) => setText(this.position, message),
      );
      await this.fetch();
    };
    this.rearrange = onChange(() => this.layOut());
    this.camera = new Camera(stage, () => (this.draw(), this.fetch()));
    [this.grid, this.position, this.zoom] = [h("div.grid"), h("span.reading.position"), h("span.reading")];
    this.box = h("div.box", {}, this.grid);
    this.divider = h("input.divider", {
      type: "range",
      step: "any",
      ariaLabel: "Divider",
      oninput: () => this.draw(),
    });
    this.opposite = h("span.opposite");
    const fit = h(
      "button.plain",
      { title: ZOOM_HELP, ariaLabel: "Fit", onclick: () => this.camera.set({ zoom: 1 }) },
      this.zoom,
      icon("fit"),
    );
    const bar = h(
      "div.bar",
      {},
      h("div.cluster", {}, ...slicer(stage, this.slice, this.fetch)),
      this.position,
      fit,
    );
    this.painter = paint && new Painter(stage, this.slice, this.send, () => this.draw(), paint.finds);
    if (paint?.first) this.painter.choose("brush");
    this.elements = [this.painter?.element, this.box, (this.bar = bar)].filter(Boolean);
  }

  update(field) {
    this.field = field;
    const earlier = this.panes;
    this.panes = new Map(
      field.panes.map((pane) => [pane.title, earlier.get(pane.title) ?? this.newPane(pane)]),
    );
    field.panes.forEach((pane) => this.panes.get(pane.title).describe(pane));
    for (const [name, button] of Object.entries(this.painter?.undoers ?? {})) button.disabled = !field.paint[name];
    const after = field.swipe && field.panes.length === 2 && field.panes[1];
    if (after) this.panes.get(field.panes[0].title).showOrigin(after);
    const panes = field.panes.map(({ title, colour, stamp }) => [title, colour, !stamp]);
    this.rearrange({ ...field, panes, serial: 0, busy: false });
    // A poll brings the pixels along with the words, and hands them over next.
    queueMicrotask(() => this.fetchIfBehind());
  }

  fetchIfBehind() {
    if ([...this.panes.values()].some((pane) => pane.isBehind)) this.fetch();
  }

  newPane(words) {
    const pane = new Pane(words, () => {
      this.alone = this.alone === words.title ? null : words.title;
      this.layOut();
    });
    this.camera.attach(pane.canvas);
    this.listen(pane.canvas);
    return pane;
  }

  /** A drag pans or paints, and a click or Enter picks a pixel. */
  listen(canvas) {
    const { camera } = this;
    const pixelAt = (event) =>
      camera
        .toPicture(...camera.pointIn(canvas, event))
        .map(Math.floor)
        .reverse();
    const pick = (pixel) =>
      this.painter &&
      this.holds(pixel) &&
      this.send("pick", [this.slice.frame, ...pixel, this.slice.bands[0]]);
    let drag;
    canvas.onpointerdown = (event) => {
      canvas.setPointerCapture(event.pointerId);
      const paints = this.painter && this.painter.tool !== "pan" && event.button === 0 && !event.shiftKey;
      drag = { first: event, last: event, stroke: paints && this.painter.begin(pixelAt(event)) };
    };
    canvas.onpointermove = (event) => {
      this.point(pixelAt(event));
      if (drag?.stroke) drag.stroke.extend(pixelAt(event));
      else if (drag) camera.pan(drag.last.clientX - event.clientX, drag.last.clientY - event.clientY);
      if (drag) drag.last = event;
    };
    canvas.onpointerup = canvas.onpointercancel = (event) => {
      if (drag?.stroke) drag.stroke.finish();
      else if (
        drag &&
        Math.hypot(event.clientX - drag.first.clientX, event.clientY - drag.first.clientY) < CLICK_SLACK
      )
        pick(pixelAt(event));
      drag = null;
    };
    canvas.onpointerleave = () => this.point(null);
    canvas.addEventListener(
      "keydown",
      (event) => event.key === "Enter" && pick([camera.y, camera.x].map(Math.floor)),
    );
  }

  holds([row, column]) {
    return row >= 0 && row < this.stage.rows && column >= 0 && column < this.stage.columns;
  }

  point(pixel) {
    this.pointer = pixel;
    setText(this.position, pixel && this.holds(pixel) ? `row ${pixel[0]}, column ${pixel[1]}` : "");
    if (this.painter && this.painter.tool !== "pan") this.draw();
  }

  /** Under a divider, the first two runs; with only one, the input and that run. */
  get pair() {
    return this.field.swipe ? [...this.panes.values()].slice(this.panes.size > 2 ? 1 : 0).slice(0, 2) : null;
  }

  layOut() {
    const { panes, pair, box, camera } = this;
    this.visible = pair ? [pair[0]] : panes.has(this.alone) ? [panes.get(this.alone)] : [...panes.values()];
    panes.forEach((pane, title) => (pane.name.ariaPressed = String(title === this.alone)));
    arrange(
      this.grid,
      this.visible.map((pane) => pane.element),
    );
    if (pair) {
      const { title, colour } = this.field.panes[[...panes.values()].indexOf(pair[1])];
      this.opposite.replaceChildren(dot(colour), title);
      if (this.divider.parentNode !== pair[0].screen) pair[0].screen.append(this.divider);
      pair[0].caption.parentNode.append(this.opposite);
    } else {
      [this.divider, this.opposite].forEach((element) => element.remove());
    }
    if (!box.clientWidth) return;
    // A photo's bar has room to share a line with the label under the picture.
    this.bar.classList.toggle("raised", Boolean(pair && this.field.paint?.finds));
    const wordsHeight = CAPTION_HEIGHT + (this.field.labelled ? LABEL_HEIGHT : 0);
    this.grid.classList.toggle("labelled", Boolean(this.field.labelled));
    // A picture that is being repaired gets all the room, which zooming in then uses.
    const room = { across: 1, width: box.clientWidth, height: Math.max(box.clientHeight - wordsHeight, 1) };
    this.fillsRoom = Boolean(this.painter) && this.visible.length === 1;
    const { across, width, height } = this.fillsRoom
      ? room
      : bestGrid(this.visible.length, box, this.stage, wordsHeight);
    this.grid.style.cssText = `--across: ${across}; --width: ${width}px; --height: ${height}px`;
    this.grid.classList.toggle("narrow", width < NARROW);
    if (width !== camera.width || height !== camera.height) camera.set({ width, height });
    else this.draw();
    queueMicrotask(() => this.fetchIfBehind());
  }

  /** What Python must know to send the pixels that are lacking; null while there is no room for any. */
  get look() {
    const { camera, panes } = this;
    if (camera.width <= 1 || !this.box.clientWidth) return null;
    return {
      stage: this.stage.key,
      held: [...panes.values()].map((pane) => pane.shown?.key ?? ""),
      ...this.slice,
      window: camera.window,
      scale: camera.scale * devicePixelRatio,
    };
  }

  receive(fresh) {
    const panes = fresh.map(({ title }) => this.panes.get(title));
    fresh.forEach((pixels, index) => panes[index]?.receive(pixels));
    if (fresh.length) this.draw(this.pair ? undefined : panes);
  }

  draw(only) {
    if (!this.visible) return;
    const { camera, pair } = this;
    setText(this.zoom, `${Math.round(100 * camera.scale)} %`);
    this.grid.classList.toggle("painting", Boolean(this.painter) && this.painter.tool !== "pan");
    const [left, top] = camera.toScreen(0, 0).map((margin) => (this.fillsRoom ? Math.max(margin, 0) : 0));
    this.grid.style.setProperty("--margins", `${top}px ${left}px`);
    this.grid.classList.toggle("zoomed", camera.zoom > 1);
    for (const pane of this.visible) {
      if (only && !only.includes(pane)) continue;
      const context = pane.begin(camera);
      pane.drawOn(context, camera);
      pair?.[1].drawOn(context, camera, camera.toPicture((this.divider.value / 100) * camera.width, 0)[0]);
      if (!pane.shown) continue;
      this.painter?.draw(context, this.pointer, camera.scale);
      if (this.field.marker) {
        const [row, column] = this.field.marker;
        context.beginPath();
        context.arc(column + 0.5, row + 0.5, Math.max(6 / camera.scale, 0.7), 0, 2 * Math.PI);
        outline(context, camera.scale);
      }
    }
  }
}

export function render({ model }) {
  const [element, ask] = [h("div.viewer"), connect(model)];
  const observer = new ResizeObserver(() => requestAnimationFrame(() => stage.layOut()));
  let stage, key, field, removed;
  const poll = newestOnly(async () => {
    while (field.busy && !removed) {
      const [began, asker] = [performance.now(), stage];
      const frame = asker.look && (await ask({ poll: true, look: asker.look }).catch(() => null));
      if (frame) update(frame.described);
      if (frame) asker.receive(frame.pixels);
      await sleep((frame?.period ?? 0.5) - (performance.now() - began) / 1000);
    }
  });
  const update = (described) => {
    const latest = described && JSON.parse(described);
    if (!latest || latest.serial <= field?.serial) return;
    field = latest;
    if (key !== (key = JSON.stringify([field.stage, Boolean(field.paint)]))) {
      const chosen = stage?.painter?.chosen;
      stage = new Stage(field, ask);
      stage.painter?.keep(chosen);
      element.replaceChildren(...stage.elements);
      observer.disconnect();
      observer.observe(stage.box);
    }
    stage.update(field);
    if (!poll.running) poll();
  };
  const onKey = (event) => {
    const key = (event.ctrlKey || event.metaKey) && event.key.toLowerCase();
    const gesture = key === "y" || (key === "z" && event.shiftKey) ? "redo" : key === "z" && "undo";
    const isTyping = ["text", "textarea"].includes(event.composedPath()[0].type);
    if (!gesture || isTyping || event.defaultPrevented || !stage?.painter || !element.checkVisibility()) return;
    event.preventDefault();
    stage.send(gesture);
  };
  const keyboard = document.body.dataset.jpThemeLight ? element : document; // a notebook has its own undo
  keyboard.addEventListener("keydown", onKey);
  model.on("remove", () => ((removed = true), keyboard.removeEventListener("keydown", onKey)));
  follow(model, "described", update);
  return element;
}
