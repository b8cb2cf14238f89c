// The frame around a page or a view: its theme, its keys, and its requests for updates during a run.

import { connect, follow, h, icon, newestOnly, setText, sleep } from "./dom.js";
import { keepFocus } from "./focus.js";
import { closeMenus } from "./menus.js";

const SHORTEST_PERIOD = 0.2;
const A_DAY = 86_400;

/** JupyterLab's theme inside JupyterLab, and elsewhere the one asked for. */
function prefersDark(theme) {
  const lab = document.body.dataset.jpThemeLight;
  if (lab) return lab === "false";
  return theme === "system" ? matchMedia("(prefers-color-scheme: dark)").matches : theme === "dark";
}

/** A button that stays pressed, and calls `show` with its state. */
function toggle(label, title, name, pressed, show) {
  const button = h("button.plain", { ariaLabel: label, title }, icon(name));
  const choose = (on) => show(on, (button.ariaPressed = String(on)));
  button.onclick = () => choose(button.ariaPressed === "false");
  choose(pressed);
  return button;
}

function Header(frame, tabs, theme) {
  const drawer = toggle("Settings", "Show or hide the settings.", "settings", false, (open) =>
    frame.classList.toggle("open", open),
  );
  drawer.classList.add("drawer");
  const moon = toggle("Dark theme", "Switch between light and dark.", "theme", prefersDark(theme), (dark) => {
    frame.style.colorScheme = dark ? "dark" : "light";
  });
  const logo = h("span.logo", {}, h("i"), h("i"), h("i"));
  return h("header", {}, drawer, h("div.brand", {}, logo, h("h1", {}, "tcstudio")), h("nav", {}, tabs), moon);
}

function Messages(model, ask) {
  const [text, lost] = [h("span"), "Python does not answer. Is the server or the kernel still running?"];
  const cross = h("button.plain", { ariaLabel: "Dismiss", title: "Dismiss." }, icon("cross"));
  cross.onclick = () => ask({ dismiss: true });
  const refusal = h("p.refusal", { role: "alert" }, text, cross);
  const silence = h("p.refusal", { role: "alert", hidden: true }, lost);
  follow(model, "message", (message) => setText(text, message, (refusal.hidden = !message)));
  return { element: h("div.messages", {}, refusal, silence), silence };
}

/** Wait until Python answers. A message that is sent before a notebook has opened its channel is lost. */
function greet(ask) {
  const hello = Math.random();
  const probe = () => ask({ hello }, A_DAY);
  return Promise.any([probe(), ...[0.5, 2, 5, 15].map((delay) => sleep(delay).then(probe))]);
}

/** In a notebook, stay out of sight until Python answers. Until then the still copy shows. */
async function replaceStill(name, host, ask) {
  host.classList.add("unanswered");
  await greet(ask);
  document.head.append(h("style", {}, `.jp-OutputArea-child:has(.${name}), .${name} { display: none }`));
  host.classList.remove("unanswered");
}

export function render({ model, view }) {
  const ask = connect(model);
  const [tabs, sidebar, main] = ["header", "sidebar", "main"].map((name) => model.get_child(name));
  const frame = h("div.frame");
  const messages = Messages(model, ask);
  frame.style.colorScheme = prefersDark(model.theme) ? "dark" : "light";
  frame.classList.toggle("headed", Boolean(tabs));
  frame.classList.toggle("single", model.theme !== "system");
  frame.classList.toggle("flowing", model.sizing_mode !== "stretch_both" && !model.height);
  frame.dataset.lmSuppressShortcuts = "true"; // or JupyterLab takes the keys typed here as its commands
  if (tabs) frame.append(Header(frame, tabs, model.theme));
  if (sidebar) frame.append(h("aside", { ariaLabel: "Settings" }, sidebar));
  frame.append(h("main", {}, main), messages.element);
  keepFocus(frame);
  closeMenus(frame);

  let removed = false;
  const poll = newestOnly(async () => {
    while (model.busy && !removed) {
      const began = performance.now();
      const period = await ask({ poll: true }).catch(() => null);
      messages.silence.hidden = period !== null;
      await sleep(Math.max(2 * (period ?? 1), SHORTEST_PERIOD) - (performance.now() - began) / 1000);
    }
  });
  follow(model, "busy", () => poll());
  follow(model, "query", (query) => {
    if (query !== null && location.search.slice(1) !== query) {
      history.replaceState(null, "", location.pathname + (query && `?${query}`));
    }
  });
  model.on("remove", () => (removed = true));
  model.document?.on_event("connection_lost", () => (messages.silence.hidden = false));

  const ownsPage = model.query !== null;
  const onKey = (event) => {
    if (event.key !== "Enter" || !(event.ctrlKey || event.metaKey)) return;
    event.preventDefault();
    event.stopPropagation();
    const target = event.composedPath()[0];
    if (target.type === "text") target.dispatchEvent(new Event("change")); // what was typed counts first
    ask({ run: true });
  };
  (ownsPage ? document : frame).addEventListener("keydown", onKey, true);
  // The server notices a closed tab only after some seconds, and would compute for nobody until then.
  if (ownsPage) addEventListener("pagehide", () => ask({ leaving: true }));
  if (!document.body.dataset.jpThemeLight) {
    addEventListener("beforeunload", (event) => model.unsaved && !removed && event.preventDefault());
  }
  // Without this a phone lays the page out for a desktop, and shrinks it.
  if (!document.querySelector("meta[name=viewport]")) {
    document.head.append(h("meta", { name: "viewport", content: "width=device-width, initial-scale=1" }));
  }
  if (model.still) replaceStill(model.still, view.el, ask).catch(() => {});
  else if (document.body.dataset.jpThemeLight) greet(ask).catch(() => {});
  return frame;
}
