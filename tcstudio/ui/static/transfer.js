// Files to and from Python, in pieces small enough for any websocket.

import { connect, follow, h, icon, saveAs, setText, sleep } from "./dom.js";

const PIECE_BYTES = 2 ** 22;

async function upload(ask, files, report) {
  const total = files.reduce((sum, file) => sum + file.size, 0);
  let sent = 0;
  for (const file of files) {
    let offset = 0;
    do {
      const data = await file.slice(offset, offset + PIECE_BYTES).arrayBuffer();
      const first = file === files[0] && offset === 0;
      const last = file === files.at(-1) && offset + PIECE_BYTES >= file.size;
      await ask({ file: { name: file.name, offset, data, first, last, total } });
      offset += PIECE_BYTES;
      sent += data.byteLength;
      report(sent / (total || 1));
    } while (offset < file.size);
  }
}

async function download(ask, report) {
  await ask({ begin: true });
  const pieces = [];
  let piece;
  while (!piece?.last) {
    piece = await ask({ fetch: pieces.length });
    if (piece) {
      pieces.push(piece.data);
      report(piece.share);
    } else {
      await sleep(0.2);
    }
  }
  saveAs(new Blob(pieces), piece.name);
  if (piece.remark) throw new Error(piece.remark); // it is shown as a refusal would be
}

async function copy(ask, element) {
  const text = h("textarea", { readOnly: true, rows: 9, wrap: "off", ariaLabel: "Script" });
  const outcome = h("p.reading");
  text.value = await ask({ begin: true });
  element.replaceChildren(text, outcome);
  try {
    await navigator.clipboard.writeText(text.value);
    outcome.textContent = "Copied to the clipboard.";
  } catch {
    text.select(); // browsers keep the clipboard from pages that come without https
    outcome.textContent = "Press Ctrl-C to copy it.";
  }
}

function acceptFiles(button, { label, multiple }, take) {
  const picker = h("input", { type: "file", hidden: true, multiple, ariaLabel: label });
  picker.onchange = () => {
    if (picker.files.length) take([...picker.files]);
    picker.value = "";
  };
  button.onclick = () => picker.click();
  const onDrag = (event) => {
    event.preventDefault();
    event.stopPropagation();
    button.classList.toggle("over", event.type === "dragover");
    if (event.type === "drop" && event.dataTransfer.files.length) take([...event.dataTransfer.files]);
  };
  for (const type of ["dragover", "dragleave", "drop"]) button.addEventListener(type, onDrag);
  return picker;
}

/** A button that shows the progress of its transfer in place of its label. */
export function render({ model }) {
  const { kind, label, help } = model;
  const [ask, text, outcome] = [connect(model), h("span", {}, label), h("div.outcome")];
  const button = h(`button.${kind}`, { title: help }, icon(kind), text);
  const element = h("div", {}, button, outcome);
  const report = (share) => setText(text, `${Math.round(100 * share)} %`);
  const attempt = async (transfer) => {
    if (button.ariaBusy) return;
    Object.assign(button, { ariaBusy: "true" }).style.minWidth = `${button.offsetWidth}px`;
    outcome.replaceChildren();
    await transfer().catch(({ message }) =>
      outcome.append(h("p.refusal", { role: "alert", onclick: () => outcome.replaceChildren() }, message)),
    );
    Object.assign(button, { ariaBusy: null }).style.minWidth = "";
    setText(text, label);
  };
  if (kind === "upload") {
    element.append(acceptFiles(button, model, (files) => attempt(() => upload(ask, files, report))));
  } else {
    const transfer = kind === "copy" ? () => copy(ask, outcome) : () => (report(0), download(ask, report));
    button.onclick = () => attempt(transfer);
  }
  follow(model, "enabled", (enabled) => (button.disabled = !enabled));
  return element;
}
