// The frame of the studio, its theme, and the pulse that asks for a fresh screen during a run.

import { connect, dot, h, icon, newestOnly, onChange, setText, sleep } from "./dom.js";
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

/** The words around one of Python's charts: its title, its ticks, and the latest figure of each line. */
function Card(chart) {
  const [title, entries, footer] = [h("h3"), h("div.legend"), h("footer")];
  const [across, up] = [h("div.across", { ariaHidden: "true" }), h("div.up", { ariaHidden: "true" })];
  const plot = h("div.plot", {}, h("div.area", {}, across, up, chart));
  const element = h("figure.card", {}, h("figcaption", {}, title, entries), plot, footer);
  const tick = ([place, label]) => h("div", { style: `--place: ${100 * place}%` }, h("span", {}, label));
  const entry = ({ name, colour, reading }) =>
    name ? h("span.entry", {}, dot(colour), `${name} `, h("b", {}, reading)) : h("b.headline", {}, reading);
  const showLegend = onChange((legend) => entries.replaceChildren(...legend.map(entry)));
  const showTicks = onChange(([x, y]) => {
    across.replaceChildren(...x.map(tick));
    up.replaceChildren(...y.map(tick));
    plot.style.setProperty("--letters", Math.max(4, ...y.map(([, label]) => label.length)));
  });
  const update = (card) => {
    Object.assign(element, { hidden: !card, ariaLabel: card?.title ?? null });
    if (!card) return;
    setText(Object.assign(title, { title: card.help }), card.title);
    setText(footer, card.footnote);
    showLegend(card.legend);
    showTicks(card.ticks);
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
      const [began, stage] = [performance.now(), ask.stage];
      const frame = await ask({ pulse: true, look: stage?.look ?? null }).catch(() => null);
      lost.hidden = frame !== null;
      if (frame?.screen) update(frame.screen);
      if (frame) stage?.receive(frame.pixels);
      await sleep((frame?.period ?? 1) - (performance.now() - began) / 1000);
    }
  });
  const update = (described) => {
    const latest = JSON.parse(described);
    if (latest.serial <= screen?.serial) return;
    screen = latest;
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
  model.on("screen", () => update(model.screen));
  model.on("remove", () => (removed = true));
  model.document?.on_event("connection_lost", () => (lost.hidden = false));
  update(model.screen);
  // The server notices a closed tab only after some seconds, and would compute for nobody until then.
  if (screen.query !== null) addEventListener("pagehide", () => ask({ leaving: true }));
  return page;
}
