// Helpers that every part shares.

/** An element. Strings among the children become text, never markup. */
export function h(tag, properties = {}, ...children) {
  const [name, ...classes] = tag.split(".");
  const element = document.createElement(name);
  if (classes.length) element.className = classes.join(" ");
  Object.assign(element, properties).append(...children.filter((child) => child));
  return element;
}

const ICONS = {
  play: "M5 3.2v9.6L13 8z",
  pause: "M5.5 3.5v9M10.5 3.5v9",
  step: "M4 3.7v8.6L10 8zM12.5 3.5v9",
  stop: "M4 4h8v8H4z",
  upload: "M8 10.5V3M5 5.8 8 2.8l3 3M3 10.5v2.7h10v-2.7",
  download: "M8 2.5V10M5 7.2l3 3 3-3M3 10.5v2.7h10v-2.7",
  cross: "M4.5 4.5l7 7M11.5 4.5l-7 7",
  shuffle: "M13 8a5 5 0 1 1-1.6-3.7M12 2v2.8H9.2",
  tune: "M2.5 4c2 7 3.5 8.5 5.5 8.5S11.5 11 13.5 5",
  theme: "M8 2.5a5.5 5.5 0 1 0 5.5 6.2A4.3 4.3 0 0 1 8 2.5z",
  fit: "M3 6V3h3M10 3h3v3M13 10v3h-3M6 13H3v-3",
};

export function icon(name) {
  const svg = document.createElementNS("http://www.w3.org/2000/svg", "svg");
  const path = svg.appendChild(document.createElementNS(svg.namespaceURI, "path"));
  svg.setAttribute("viewBox", "0 0 16 16");
  svg.setAttribute("aria-hidden", "true");
  path.setAttribute("d", ICONS[name]);
  return svg;
}

export const sleep = (seconds) => new Promise((resolve) => setTimeout(resolve, 1000 * seconds));

export const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

/** Set text without disturbing a selection or a screen reader when it has not changed. */
export function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

/** Make `elements` the children of `parent`, moving as few as possible so that focus stays. */
export function arrange(parent, elements) {
  for (const child of [...parent.children]) if (!elements.includes(child)) child.remove();
  elements.forEach((element, index) => {
    if (parent.children[index] !== element) parent.insertBefore(element, parent.children[index] ?? null);
  });
}

/** Call `update` now, and whenever one of the named parameters changes. */
export function follow(model, names, update) {
  model.on(names, update);
  update();
}

const PATIENCE = 60;

/** A function that sends a request to Python and resolves to its answer. */
export function connect(model) {
  const waiting = new Map();
  model.on("msg:custom", (reply) => waiting.get(reply.ticket)?.(reply));
  return (request) =>
    new Promise((resolve, reject) => {
      const ticket = Math.random().toString(36);
      const settle = ({ answer, error }) => {
        waiting.delete(ticket);
        clearTimeout(timer);
        error ? reject(new Error(error)) : resolve(answer);
      };
      const timer = setTimeout(settle, 1000 * PATIENCE, { error: "Python does not answer." });
      waiting.set(ticket, settle);
      model.send_msg({ ticket, request });
    });
}

/** Wrap an async function so that calls made while it runs collapse into one, the newest. */
export function newestOnly(work) {
  let next = null;
  const call = async (...values) => {
    next = values;
    if (call.running) return;
    call.running = true;
    try {
      while (next) {
        const taken = next;
        next = null;
        await work(...taken);
      }
    } finally {
      call.running = false;
    }
  };
  return call;
}
