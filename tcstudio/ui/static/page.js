// The frame of the studio, its theme, and the pulse that asks for a fresh screen during a run.

import { connect, dot, h, icon, newestOnly, setText, sleep } from "./dom.js";
import { list } from "./form.js";

/** JupyterLab's theme inside JupyterLab, and the system's elsewhere. */
function prefersDark() {
  const lab = document.body.dataset.jpThemeLight;
  return lab ? lab === "false" : matchMedia("(prefers-color-scheme: dark)").matches;
}

function themeButton(page) {
  const button = h(
    "button.plain",
    { ariaLabel: "Dark theme", title: "Switch between light and dark." },
    icon("theme"),
  );
  const choose = (dark) => {
    page.style.colorScheme = dark ? "dark" : "light";
    button.ariaPressed = String(dark);
  };
  button.onclick = () => choose(button.ariaPressed === "false");
  choose(prefersDark());
  return button;
}

/** The words around one of Python's charts: its title, and the latest figure of each line. */
function Card(chart) {
  const [title, entries, footer] = [h("h3"), h("div.legend"), h("footer")];
  const element = h("figure.card", {}, h("figcaption", {}, title, entries), h("div.plot", {}, chart), footer);
  const entry = ({ name, colour, reading }) =>
    name ? h("span.entry", {}, dot(colour), `${name} `, h("b", {}, reading)) : h("b.headline", {}, reading);
  const update = (card) => {
    Object.assign(element, { hidden: !card, ariaLabel: card?.title ?? null });
    if (!card) return;
    setText(Object.assign(title, { title: card.help }), card.title);
    setText(footer, card.footnote);
    entries.replaceChildren(...card.legend.map(entry));
    element.classList.toggle("empty", card.empty);
  };
  return { element, update };
}

export function render({ model }) {
  const ask = connect(model);
  const cards = model.get_child("figures").map(Card);
  const regions = { header: h("nav"), sidebar: h("aside", { ariaLabel: "Settings" }), main: h("div.fields") };
  const painters = Object.entries(regions).map(([name, element]) => [name, list(element, ask)]);
  const charts = h("div.charts", {}, ...cards.map((card) => card.element));
  const lost = h(
    "p.note.error.lost",
    { role: "alert", hidden: true },
    "Python does not answer. Is the server or the kernel still running?",
  );
  const header = h(
    "header",
    {},
    h("div.brand", {}, h("span.logo", {}, h("i"), h("i"), h("i")), h("h1", {}, "tcstudio")),
    regions.header,
  );
  const page = h("div.frame", {}, header, regions.sidebar, h("main", {}, regions.main, charts), lost);
  page.dataset.lmSuppressShortcuts = "true"; // or JupyterLab takes the keys typed here as its commands
  header.append(themeButton(page));

  let screen;
  let removed = false;
  const pulse = newestOnly(async () => {
    while (screen.busy && !removed) {
      const pause = await ask({ pulse: true }).catch(() => null);
      lost.hidden = pause !== null;
      await sleep(pause ?? 1);
    }
  });
  const update = () => {
    screen = JSON.parse(model.screen);
    for (const [name, paint] of painters) paint(screen[name]);
    cards.forEach((card, index) => card.update(screen.cards[index]));
    header.hidden = !screen.header.length;
    regions.sidebar.hidden = !screen.sidebar.length;
    charts.hidden = !screen.cards.length;
    if (screen.query !== null && location.search.slice(1) !== screen.query) {
      history.replaceState(null, "", location.pathname + (screen.query && `?${screen.query}`));
    }
    if (!pulse.running) pulse();
  };
  model.on("screen", update);
  model.on("remove", () => (removed = true));
  model.document?.on_event("connection_lost", () => (lost.hidden = false));
  update();
  // The server notices a closed tab only after some seconds, and would compute for nobody until then.
  if (screen.query !== null) addEventListener("pagehide", () => ask({ leaving: true }));
  return page;
}
