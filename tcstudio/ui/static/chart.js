// The card around a plot: its title, and the latest figure of each line.

import { follow, h, setText } from "./dom.js";

function entry({ name, colour, reading }) {
  const dot = h("i", { style: `background: ${colour}` });
  return name ? h("span.entry", {}, dot, `${name} `, h("b", {}, reading)) : h("b.headline", {}, reading);
}

export function render({ model }) {
  const legend = h("div.legend");
  const footnote = h("footer");
  const header = h("header", { title: model.help }, h("h3", {}, model.title), legend);
  const card = h("figure", { ariaLabel: model.title }, header, h("div.plot", {}, model.get_child("plot")), footnote);
  follow(model, ["legend", "footnote"], () => {
    legend.replaceChildren(...model.legend.map(entry));
    card.classList.toggle("empty", !model.legend.length);
    setText(footnote, model.footnote);
  });
  return card;
}
