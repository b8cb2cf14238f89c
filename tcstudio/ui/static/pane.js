// One picture: its caption and its canvas.

import { dot, h, setText } from "./dom.js";

export const ZOOM_HELP =
  "Scroll or press + and - to zoom, drag or use the arrow keys to pan, press 0 to fit.";

export class Pane {
  constructor({ title }, enlarge) {
    this.canvas = h("canvas", { tabIndex: 0, role: "img", ariaLabel: title, ariaDescription: ZOOM_HELP });
    [this.mark, this.caption, this.scale, this.hint] = [
      dot(""),
      h("span.caption"),
      h("span.caption"),
      h("p.hint"),
    ];
    this.name = h(
      "button.title",
      { title: "Show this picture alone, or all again.", ariaLabel: `Enlarge ${title}`, onclick: enlarge },
      this.mark,
      h("span", {}, title),
    );
    this.origin = h("p.origin");
    this.screen = h("div.screen", {}, this.canvas, this.hint);
    this.element = h(
      "figure.pane.empty",
      {},
      h("figcaption", {}, this.name, this.caption, this.scale),
      this.screen,
      this.origin,
    );
    this.oldest = Infinity; // the earliest stamp that may be shown: older pixels belong to other data
  }

  /** Say which settings made the picture, and whether they have changed since. */
  showOrigin({ label, stale }) {
    setText(this.origin, (this.origin.title = stale ? `Out of date: ${label}` : label));
    this.element.classList.toggle("stale", stale);
  }

  describe({ caption, hint, colour, stamp, ...origin }) {
    this.showOrigin(origin);
    setText(this.caption, caption);
    setText(this.hint, stamp ? "" : hint);
    Object.assign(this.mark, { hidden: !colour }).style.background = colour;
    this.stamp = stamp;
    this.oldest = stamp ? Math.min(this.oldest, stamp) : Infinity;
    if (!stamp) this.hold(null);
  }

  get isBehind() {
    return Boolean(this.stamp) && !(this.shown?.stamp >= this.stamp);
  }

  receive({ rgba, width, ...place }) {
    if (place.stamp < this.oldest) return;
    const pixels = new ImageData(new Uint8ClampedArray(rgba), width);
    const fits = this.shown?.image.width === width && this.shown.image.height === pixels.height;
    const image = fits ? this.shown.image : new OffscreenCanvas(width, pixels.height);
    image.getContext("2d").putImageData(pixels, 0, 0);
    this.hold({ ...place, image });
  }

  hold(shown) {
    const bar = shown?.bar;
    if (JSON.stringify(bar) !== JSON.stringify(this.shown?.bar)) {
      const colours = bar && h("i.heat", { style: `background: linear-gradient(to right, ${bar.colours})` });
      this.scale.replaceChildren(...(bar ? [bar.low, colours, bar.high] : []));
    }
    this.shown = shown;
    this.element.classList.toggle("empty", !shown);
  }

  /** Clear the canvas, and return a context that draws in picture pixels. */
  begin(camera) {
    const density = devicePixelRatio;
    const [width, height] = [camera.width, camera.height].map((side) => Math.round(side * density));
    const { canvas } = this;
    if (width !== canvas.width || height !== canvas.height) Object.assign(canvas, { width, height });
    const context = canvas.getContext("2d");
    context.reset();
    context.scale(density, density);
    context.translate(...camera.toScreen(0, 0));
    context.scale(camera.scale, camera.scale);
    return context;
  }

  /** Draw the pixels, from the picture's column `from` on. */
  drawOn(context, camera, from = 0) {
    if (!this.shown) return;
    const { image, left, top, step } = this.shown;
    context.save();
    context.beginPath();
    context.rect(from, 0, camera.columns - from, camera.rows);
    context.clip();
    context.clearRect(0, 0, camera.columns, camera.rows);
    context.imageSmoothingEnabled = step * camera.scale * devicePixelRatio < 2;
    context.imageSmoothingQuality = "high";
    context.drawImage(image, left, top, image.width * step, image.height * step);
    context.restore();
  }
}
