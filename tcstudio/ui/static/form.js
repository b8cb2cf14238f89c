// Keep a list of elements in step with a list of fields, changing only what differs.

import { CONTROLS } from "./controls.js";
import { arrange, connect, follow, h, newestOnly, setText } from "./dom.js";

function Note() {
  const element = h("p");
  const update = ({ text, tone }) => {
    element.className = `note ${tone}`;
    element.role = tone === "error" || tone === "warning" ? "alert" : null;
    setText(element, text);
  };
  return { element, update };
}

function Status() {
  const line = h("span", { role: "status", ariaLive: "off" });
  const bar = h("progress", { max: 1, ariaLabel: "Progress" });
  const update = ({ text, progress }) => {
    setText(line, (line.title = text));
    progress === null ? bar.removeAttribute("value") : (bar.value = progress);
  };
  return { element: h("div.status", {}, line, bar), update };
}

function Group({ label, layout }, ask) {
  const body = h(`div.${layout === "row" ? "row" : "stack"}`);
  const showMembers = list(body, ask);
  const frames = {
    row: () => body,
    fold: () => h("details", {}, h("summary", {}, label), body),
    section: () => h("section", { ariaLabel: label }, h("h2", {}, label), body),
  };
  return { element: frames[layout](), update: ({ members }) => showMembers(members) };
}

/** Any control, with its help, and with the reason underneath when Python refuses a value. */
function Control(field, ask) {
  const problem = h("p.note.error", { role: "alert", hidden: true });
  const attempt = async (work) => {
    try {
      await work();
      problem.hidden = true;
    } catch (error) {
      Object.assign(problem, { hidden: false, textContent: error.message });
    }
  };
  const act = (value) => attempt(() => ask({ label: field.label, value }));
  const sendNewest = newestOnly(act);
  const send = async (value) => {
    await sendNewest(value);
    if (!sendNewest.running) show(field);
  };
  const { elements, show } = CONTROLS[field.kind](field, { ask, attempt, act, send });
  const element = h(`fieldset.control.${field.kind.toLowerCase()}`, {}, ...elements, problem);
  const update = (latest) => {
    field = latest;
    Object.assign(element, { title: field.help, disabled: !field.enabled });
    for (const input of element.elements) input.ariaDescription = field.help;
    if (!sendNewest.running) show(field); // or an echo of an older value would pull the control back
  };
  return { element, update };
}

/** A function that makes `parent` show the fields it is given. */
function list(parent, ask) {
  let views = new Map();
  return (fields) => {
    const earlier = views;
    let unnamed = 0;
    views = new Map();
    for (const field of fields) {
      const key = JSON.stringify([field.kind, field.label ?? unnamed++, field.options]);
      const view = earlier.get(key) ?? ({ Note, Status, Group }[field.kind] ?? Control)(field, ask);
      const description = JSON.stringify(field);
      if (description !== view.description) view.update(field);
      views.set(key, Object.assign(view, { description }));
    }
    arrange(parent, [...views.values()].map((view) => view.element));
  };
}

export function render({ model }) {
  const form = h("div.stack");
  const show = list(form, connect(model));
  follow(model, ["fields"], () => show(model.fields));
  return form;
}
