// One function for each control of fields.py. Each takes the field and a link to Python, and returns the
// elements to show and `show(field)`, which brings them up to date.

import { h, icon, segments } from "./dom.js";
import { Table } from "./tables.js";
import { download, upload } from "./transfer.js";

const rounded = (number, digits) => Number(number.toPrecision(digits));

function labelled(field, input) {
  input.ariaLabel = field.label;
  return h("label.pair", {}, !field.bare && h("span.name", {}, field.label), input);
}

function Button(field, { act, ask }) {
  // Run must not overtake a slider's last value, or an upload.
  const onclick = () => (field.primary ? ask.settled().then(() => act(null)) : act(null));
  const button = h("button", { onclick }, field.icon && icon(field.icon));
  if (field.bare) button.ariaLabel = field.label;
  else button.append(h("span", {}, field.label));
  button.classList.toggle("plain", field.bare);
  return { elements: [button], show: ({ primary }) => button.classList.toggle("primary", primary) };
}

function Copy(field, { ask, attempt }) {
  const text = h("textarea", { readOnly: true, hidden: true, rows: 9, wrap: "off", ariaLabel: "Script" });
  const outcome = h("p.note.quiet", { hidden: true });
  const copy = async () => {
    text.value = await ask({ label: field.label, value: null });
    text.hidden = outcome.hidden = false;
    try {
      await navigator.clipboard.writeText(text.value);
      outcome.textContent = "Copied to the clipboard.";
    } catch {
      text.select(); // browsers keep the clipboard from pages that come without https
      outcome.textContent = "Press Ctrl-C to copy it.";
    }
  };
  return {
    elements: [h("button", { onclick: () => attempt(copy) }, icon("copy"), field.label), text, outcome],
    show() {},
  };
}

function Toggle(field, { send }) {
  const box = h("input", { type: "checkbox", role: "switch", onchange: () => send(box.checked) });
  return { elements: [labelled(field, box)], show: ({ value }) => (box.checked = value) };
}

/** Text that the user is still typing is left alone. */
function typedInput(properties, commit) {
  let typing = false;
  const input = h("input", { spellcheck: false, autocomplete: "off", ...properties });
  input.oninput = () => (typing = true);
  input.onblur = () => (typing = false);
  input.onchange = () => {
    typing = false;
    commit(input.value);
  };
  return [input, (value) => typing || (input.value = value)];
}

function Text(field, { send }) {
  const [input, write] = typedInput({ type: "text" }, send);
  const show = ({ value, placeholder }) => {
    input.placeholder = placeholder;
    write(value);
  };
  return { elements: [labelled(field, input)], show };
}

function Slider(field, { send }) {
  const [toTrack, fromTrack] = field.step ? [Number, Number] : [Math.log10, (at) => rounded(10 ** at, 2)];
  const track = h("input", { type: "range", ariaLabel: field.label });
  const [box, write] = typedInput(
    { type: "number", step: "any", ariaLabel: `${field.label} value` },
    (text) => send(text === "" ? text : Number(text)),
  );
  const place = (value) => {
    track.value = toTrack(value);
    track.ariaValueText = `${value} ${field.unit}`;
    track.style.setProperty("--filled", (track.value - track.min) / (track.max - track.min));
    write(Number.isInteger(value) ? value : rounded(value, 4));
  };
  track.oninput = () => {
    place(fromTrack(track.value));
    send(fromTrack(track.value));
  };
  const remove = h(
    "button.plain",
    { title: "Remove it.", ariaLabel: `Remove ${field.label}`, onclick: () => send(null) },
    icon("cross"),
  );
  const name = h("span.name", {}, field.label);
  const unit = field.unit && h("span.unit", {}, field.unit);
  const show = ({ value, low, high, step }) => {
    Object.assign(track, { min: toTrack(low), max: toTrack(high), step: step ?? 0.05 });
    place(value);
  };
  return { elements: [h("div.pair", {}, name, box, unit, field.removable && remove), track], show };
}

function Select(field, { send }) {
  const placeholder = h("option", { value: "", hidden: true, disabled: true });
  const options = field.options.map(([value, text]) => h("option", { value }, text));
  const select = h("select", { onchange: () => send(select.value) }, placeholder, ...options);
  const show = ({ value, placeholder: text }) => {
    placeholder.textContent = text;
    (options.find((option) => option.value === value) ?? placeholder).selected = true;
  };
  return { elements: [labelled(field, select)], show };
}

function Tabs(field, { send }) {
  const { element, press } = segments(field.label, field.options, (value) => (press(value), send(value)));
  element.classList.toggle("upright", field.upright);
  return { elements: [element], show: ({ value }) => press(value) };
}

function Chips(field, { send }) {
  const onchange = () => send(boxes.filter((box) => box.checked).map((box) => box.value));
  const boxes = field.options.map(([value]) => h("input", { type: "checkbox", value, onchange }));
  const chips = field.options.map(([, text], index) => h("label.chip", {}, boxes[index], text));
  const group = h("div.chips", { role: "group", ariaLabel: field.label }, ...chips);
  const show = ({ value }) => boxes.forEach((box) => (box.checked = value.includes(box.value)));
  return { elements: [!field.bare && h("span.name", {}, field.label), group], show };
}

/** A button that shows the progress of `move(report)` in place of its label. */
function transferButton(field, name, attempt) {
  const text = h("span", {}, field.label);
  const button = h("button", {}, icon(name), text);
  const run = async (move) => {
    if (button.ariaBusy) return;
    const report = (share) => (text.textContent = `${Math.round(100 * share)} %`);
    Object.assign(button, { ariaBusy: "true" }).style.minWidth = `${button.offsetWidth}px`;
    report(0);
    await attempt(() => move(report));
    Object.assign(button, { ariaBusy: null }).style.minWidth = "";
    text.textContent = field.label;
  };
  return [button, run];
}

function Upload(field, { ask, attempt }) {
  const [button, run] = transferButton(field, "upload", attempt);
  const take = (files) =>
    files.length && ask.before(run((report) => upload(ask, field.label, files, report)));
  const picker = h("input", { type: "file", hidden: true, multiple: field.multiple, ariaLabel: field.label });
  picker.onchange = () => {
    take([...picker.files]);
    picker.value = "";
  };
  button.className = field.roomy ? "drop roomy" : "drop";
  button.onclick = () => picker.click();
  const onDrag = (event) => {
    event.preventDefault();
    event.stopPropagation();
    button.classList.toggle("over", event.type === "dragover");
    if (event.type === "drop") take([...event.dataTransfer.files]);
  };
  for (const type of ["dragover", "dragleave", "drop"]) button.addEventListener(type, onDrag);
  return { elements: [button, picker], show() {} };
}

function Download(field, { ask, attempt }) {
  const [button, run] = transferButton(field, "download", attempt);
  button.onclick = () => run((report) => download(ask, field.label, report));
  return { elements: [button], show() {} };
}

export const CONTROLS = { Button, Copy, Toggle, Text, Slider, Select, Tabs, Chips, Table, Upload, Download };
