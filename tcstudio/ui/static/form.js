// Keep a list of elements in step with a list of fields, changing only what differs.

import { CONTROLS } from "./controls.js";
import { arrange, h, icon, newestOnly, setText } from "./dom.js";
import { Grid } from "./tables.js";
import { Pictures } from "./viewer.js";

function Note({ tone }) {
  const element = h(tone === "title" ? "h2" : "p");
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

function Sketch({ label }) {
  const image = h("img", { alt: label });
  const element = h("figure.sketch", {}, image, h("figcaption", {}, label));
  return { element, update: ({ url, help }) => ((image.src = url), (element.title = help)) };
}

/** Members that come and go with a click on the label. A menu also closes on Escape or a click elsewhere. */
function Fold({ label, layout }, ask) {
  const body = h("div.stack");
  const showMembers = list(body, ask);
  const opener = h("button.opener", { ariaExpanded: "false" }, layout === "menu" && icon("share"), label);
  const element = h(`div.${layout}`, {}, opener, body);
  let members = [];
  const open = (is) => {
    [opener.ariaExpanded, body.hidden] = [String(is), !is];
    showMembers(is ? members : []);
    if (layout === "menu") document[is ? "addEventListener" : "removeEventListener"]("pointerdown", leave);
  };
  const leave = (event) => event.composedPath().includes(element) || open(false);
  opener.onclick = () => open(body.hidden);
  element.addEventListener("keydown", (event) => {
    if (layout !== "menu" || event.key !== "Escape") return;
    open(false);
    opener.focus();
  });
  open(false);
  return { element, update: (field) => ((members = field.members), open(!body.hidden)) };
}

function Group(field, ask) {
  const { label, layout } = field;
  if (layout === "fold" || layout === "menu") return Fold(field, ask);
  const body = h({ row: "div.row", strip: "div.stack.strip", section: "div.stack" }[layout]);
  const showMembers = list(body, ask);
  const element = layout === "section" ? h("section", {}, h("h2", {}, label), body) : body;
  return { element, update: ({ members }) => showMembers(members) };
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
    await ask.before(sendNewest(value));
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
export function list(parent, ask) {
  let views = new Map();
  return (fields) => {
    const earlier = views;
    let unnamed = 0;
    views = new Map();
    for (const field of fields) {
      const key = JSON.stringify([field.kind, field.label ?? unnamed++, field.tone, field.options]);
      const view =
        earlier.get(key) ??
        ({ Note, Status, Sketch, Grid, Group, Pictures }[field.kind] ?? Control)(field, ask);
      const description = JSON.stringify(field);
      if (description !== view.description) view.update(field);
      views.set(key, Object.assign(view, { description }));
    }
    arrange(
      parent,
      [...views.values()].map((view) => view.element),
    );
  };
}
