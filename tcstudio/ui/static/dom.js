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
  theme: "M8 2.5a5.5 5.5 0 1 0 5.5 6.2A4.3 4.3 0 0 1 8 2.5z",
  pan: "M8 2v12M2 8h12M6.3 3.7 8 2l1.7 1.7M6.3 12.3 8 14l1.7-1.7M3.7 6.3 2 8l1.7 1.7M12.3 6.3 14 8l-1.7 1.7",
  brush: "M13.5 2.5 7 9M6.6 9.4c1.8 1.8-.3 4.3-4.1 3.9 1.7-1.2.9-4.8 4.1-3.9z",
  rectangle: "M2.5 4h11v8h-11z",
  eraser: "M6 13h7.5M6 13l-3.5-3.5 6.5-6.5 4.5 4.5-5.5 5.5M5.5 6.5 10 11",
  undo: "M5.5 3 3 5.5 5.5 8M3 5.5h6.5a3.7 3.7 0 0 1 0 7.5H6",
  copy: "M5.5 5.5h8v8h-8zM2.5 10.5v-8h8",
  share: "M8 9.5v-7M5.5 5 8 2.5 10.5 5M3.5 8v5.5h9V8",
  redo: "M10.5 3 13 5.5 10.5 8M13 5.5H6.5a3.7 3.7 0 0 0 0 7.5H10",
  flaw: "M2.5 13.5 10 6M12 2v4M10 4h4M5.5 2.5v2M4.5 3.5h2M12.5 10v2M11.5 11h2",
  fold: "M6 4l4 4-4 4",
  settings: "M2.5 4.5h11M2.5 8h11M2.5 11.5h11",
  search: "M7 2.5a4.5 4.5 0 1 0 0 9 4.5 4.5 0 0 0 0-9zM10.3 10.3l3.2 3.2",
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

/** A dot in the colour of a run or a mode. */
export const dot = (colour) => h("i.dot", { style: `background: ${colour}` });

/** Buttons of which one is pressed. `options` are [value, ...content]; `press(value)` shows the choice. */
export function segments(label, options, choose) {
  const buttons = options.map(([value, ...content]) =>
    h("button", { onclick: () => choose(value) }, ...content),
  );
  const press = (chosen) =>
    options.forEach(([value], index) => (buttons[index].ariaPressed = String(value === chosen)));
  return { element: h("div.segments", { role: "group", ariaLabel: label }, ...buttons), buttons, press };
}

const PATIENCE = 120;

/** A function that sends a request to the component's Python side, and resolves to its answer. */
export function connect(model) {
  const waiting = new Map();
  model.on("msg:custom", (reply) => waiting.get(reply.ticket)?.(reply));
  return (request, patience = PATIENCE) =>
    new Promise((resolve, reject) => {
      const ticket = Math.random().toString(36);
      const settle = ({ answer, error }) => {
        waiting.delete(ticket);
        clearTimeout(timer);
        error ? reject(new Error(error)) : resolve(answer);
      };
      const timer = setTimeout(settle, 1000 * patience, { error: "Python does not answer." });
      waiting.set(ticket, settle);
      model.send_msg({ ticket, request });
    });
}

/** Call `show` with a parameter's value, now and whenever it changes. */
export function follow(model, name, show) {
  model.on(name, () => show(model[name]));
  show(model[name]);
}

/** Hand the user a file. */
export function saveAs(blob, name) {
  const href = URL.createObjectURL(blob);
  h("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

/** Wrap a function so that a call with the same JSON as the last does nothing. */
export function onChange(work) {
  let last;
  return (value) => last !== (last = JSON.stringify(value)) && work(value);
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
