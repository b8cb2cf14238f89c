// The cards around the HoloViews figures: title, legend, latest values, and export.

import { dot, follow, h, onChange, saveAs, setText } from "./dom.js";

const PNG_SCALE = 4;
const LINE_HEIGHT = 16;

const escaped = (text) => h("i", {}, text).innerHTML.replaceAll("&nbsp;", " ");

/** The figure as it is zoomed, on white, under its title and legend. */
function svgOf(figure, { title, legend, footnote }, origin) {
  const { width, height } = figure.bbox;
  const text = (x, y, words, style) => `<text x="${x}" y="${y}" ${style}>${escaped(words)}</text>`;
  let [x, y] = [10, 2 * LINE_HEIGHT + 2];
  const entries = legend.map(({ name, colour, reading }) => {
    const words = `● ${name} ${reading}`;
    if (x > 10 && x + 6.5 * words.length > width) [x, y] = [10, y + LINE_HEIGHT];
    const entry = text(x, y, words, `fill="${colour}"`);
    x += 6.5 * words.length + 8;
    return entry;
  });
  const notes = [footnote, origin].filter(Boolean);
  const total = y + height + LINE_HEIGHT * (notes.length + 1);
  const svg = [
    `<svg xmlns="http://www.w3.org/2000/svg" width="${width}" height="${total}" font-family="sans-serif" font-size="11">`,
    `<rect width="100%" height="100%" fill="white"/>`,
    text(10, LINE_HEIGHT, title, 'font-size="13" font-weight="bold"'),
    ...entries,
    `<g transform="translate(0 ${y + 6})">${figure.export("svg").ctx.get_serialized_svg(true)}</g>`,
    ...notes.map((note, line) =>
      text(width / 2, y + height + LINE_HEIGHT * (line + 1), note, 'text-anchor="middle" font-size="9" fill="#5d6878"'),
    ),
    "</svg>",
  ];
  return new Blob(svg, { type: "image/svg+xml" });
}

async function pngOf(svg) {
  const image = h("img", { src: URL.createObjectURL(svg) });
  await image.decode();
  const canvas = new OffscreenCanvas(PNG_SCALE * image.width, PNG_SCALE * image.height);
  canvas.getContext("2d").drawImage(image, 0, 0, canvas.width, canvas.height);
  URL.revokeObjectURL(image.src);
  return canvas.convertToBlob();
}

function Card(figure) {
  let latest, latestOrigin;
  const title = h("button.title", { onclick: () => element.classList.toggle("alone") });
  const [entries, footer] = [h("div.legend"), h("footer")];
  const exporter = (format, convert) => {
    const save = async () =>
      saveAs(await convert(svgOf(figure, latest, latestOrigin)), `${latest.title}.${format.toLowerCase()}`);
    return h("button.plain", { title: `Save the chart as ${format}.`, onclick: save }, format);
  };
  const help = "Undo the zoom. Drag a box on the chart to zoom in.";
  const reset = h("button.plain", { title: help, onclick: () => figure.reset() }, "Reset");
  const tools = h("div.tools", {}, reset, exporter("PNG", pngOf), exporter("SVG", (svg) => svg));
  const plot = h("div.plot", { ondblclick: () => figure.reset() }, figure.el);
  const element = h("figure.card", {}, h("figcaption", {}, title, entries), plot, footer, tools);
  const entry = ({ name, colour, reading }) =>
    name ? h("span.entry", {}, dot(colour), `${name} `, h("b", {}, reading)) : h("b.headline", {}, reading);
  const showLegend = onChange((legend) => entries.replaceChildren(...legend.map(entry)));
  const undoZoom = onChange(() => latest && figure.reset());
  const update = (card, origin) => {
    Object.assign(element, { hidden: !card, ariaLabel: card?.title ?? null });
    if (!card) return element.classList.remove("alone");
    undoZoom([card.title, card.empty]);
    [latest, latestOrigin] = [card, origin];
    Object.assign(title, { title: `${card.help} Click to see it alone.`, ariaLabel: `Enlarge ${card.title}` });
    setText(title, card.title);
    setText(footer, card.footnote);
    showLegend(card.legend);
    element.classList.toggle("empty", card.empty);
    element.classList.toggle("wide", card.wide);
  };
  return { element, update };
}

export function render({ model, view }) {
  model.get_child("figures");
  const cards = model.figures.map((figure) => Card(view.get_child_view(figure)));
  const origin = h("p.origin");
  const element = h("div.cards", {}, ...cards.map((card) => card.element), origin);
  follow(model, "described", (described) => {
    const { cards: words = [], label = "", shows_label, stale = false } = JSON.parse(described || "{}");
    cards.forEach((card, index) => card.update(words[index], label));
    setText(origin, shows_label ? (stale ? `Out of date: ${label}` : label || " ") : "");
    element.classList.toggle("stale", stale);
  });
  return element;
}
