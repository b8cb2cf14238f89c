// The zoom and pan that all panes share. Picture coordinates start at the top left corner.

import { clamp } from "./dom.js";

const LARGEST_PIXEL = 48;

export class Camera {
  constructor({ columns, rows, isUpsideDown }, changed) {
    Object.assign(this, { changed, columns, rows, isUpsideDown, width: 1, height: 1, zoom: 1, x: 0.5, y: 0.5 });
  }

  /** Screen pixels to one of the picture. */
  get scale() {
    return this.zoom * Math.min(this.width / this.columns, this.height / this.rows);
  }

  /** The part in view, as [left, top, right, bottom]. */
  get window() {
    return [...this.toPicture(0, 0), ...this.toPicture(this.width, this.height)];
  }

  /** Where a pointer is on a canvas, to a fraction of a pixel. A map stored from the south has its canvas mirrored. */
  pointIn(element, event) {
    const box = element.getBoundingClientRect();
    return [event.clientX - box.left, this.isUpsideDown ? box.bottom - event.clientY : event.clientY - box.top];
  }

  toPicture(x, y) {
    return [this.x + (x - this.width / 2) / this.scale, this.y + (y - this.height / 2) / this.scale];
  }

  toScreen(x, y) {
    return [(x - this.x) * this.scale + this.width / 2, (y - this.y) * this.scale + this.height / 2];
  }

  /** Change any of the properties, keeping the picture in view. */
  set(changes) {
    Object.assign(this, changes);
    const within = (at, seen, length) =>
      seen >= length ? length / 2 : clamp(at, seen / 2, length - seen / 2);
    this.x = within(this.x, this.width / this.scale, this.columns);
    this.y = within(this.y, this.height / this.scale, this.rows);
    this.changed();
  }

  pan(right, down) {
    this.set({ x: this.x + right / this.scale, y: this.y + (this.isUpsideDown ? -down : down) / this.scale });
  }

  /** Zoom so that the point under the screen position (x, y) stays there. */
  magnify(factor, x = this.width / 2, y = this.height / 2) {
    const [column, row] = this.toPicture(x, y);
    const zoom = Math.max(this.zoom * Math.min(factor, Math.max(LARGEST_PIXEL / this.scale, 1)), 1);
    const kept = this.zoom / zoom;
    this.set({ zoom, x: column + (this.x - column) * kept, y: row + (this.y - row) * kept });
  }

  /** Let the wheel and the keys on `element` steer. */
  attach(element) {
    if (this.isUpsideDown) element.style.scale = "1 -1";
    const onWheel = (event) => {
      if (event.deltaY > 0 && this.zoom === 1) return; // let a notebook scroll
      event.preventDefault();
      this.magnify(
        2 ** clamp(-event.deltaY / (event.deltaMode ? 10 : 300), -1, 1),
        ...this.pointIn(element, event),
      );
    };
    element.addEventListener("wheel", onWheel, { passive: false });
    const keys = {
      "+": () => this.magnify(1.5),
      "=": () => this.magnify(1.5),
      "-": () => this.magnify(1 / 1.5),
      0: () => this.set({ zoom: 1 }),
      ArrowLeft: () => this.pan(-30, 0),
      ArrowRight: () => this.pan(30, 0),
      ArrowUp: () => this.pan(0, -30),
      ArrowDown: () => this.pan(0, 30),
    };
    element.addEventListener("keydown", (event) => {
      if (!keys[event.key] || event.ctrlKey || event.metaKey) return;
      event.preventDefault();
      keys[event.key]();
    });
  }
}
