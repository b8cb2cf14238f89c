// The frame of the studio, its theme, and the pulse that asks for fresh pictures during a run.

import { connect, follow, h, icon, newestOnly, sleep } from "./dom.js";

/** JupyterLab's theme inside JupyterLab, and the system's elsewhere. */
function prefersDark() {
  const lab = document.body.dataset.jpThemeLight;
  return lab ? lab === "false" : matchMedia("(prefers-color-scheme: dark)").matches;
}

function themeButton(page) {
  const button = h("button.plain", { ariaLabel: "Dark theme", title: "Switch between light and dark." }, icon("theme"));
  const choose = (dark) => {
    page.style.colorScheme = dark ? "dark" : "light";
    button.ariaPressed = String(dark);
  };
  button.onclick = () => choose(button.ariaPressed === "false");
  choose(prefersDark());
  return button;
}

function pulse(model) {
  const ask = connect(model);
  let removed = false;
  const beat = newestOnly(async () => {
    while (model.busy && !removed) await sleep(await ask({}).catch(() => 1));
  });
  model.on("remove", () => (removed = true));
  follow(model, ["busy"], beat);
}

export function render({ model }) {
  const slot = (name) => h(`div.${name}`, {}, ...[model.get_child(name)].flat());
  const logo = h("span.logo", {}, h("i"), h("i"), h("i"));
  const header = h("header", {}, logo, h("h1", {}, "tcstudio"), h("p", {}, "Low-rank recovery of photos, cubes and video"));
  const main = h("main", {}, slot("toolbar"), slot("viewer"), slot("notes"), slot("charts"));
  const page = h("div.frame", {}, header, h("aside", { ariaLabel: "Settings" }, slot("sidebar")), main);
  page.dataset.lmSuppressShortcuts = "true"; // or JupyterLab takes the keys typed here as its commands
  header.append(themeButton(page));
  pulse(model);
  return page;
}
