// The list of runs.

import { arrange, connect, dot, follow, h, setText } from "./dom.js";

function Row({ name, colour, cells, opens }, act) {
  const tick = h("input", { type: "checkbox", ariaLabel: `Show ${name}`, title: "Show this run in the pictures and charts." });
  tick.onchange = () => act([name, tick.checked ? "show" : "hide"]);
  const title = "Open this run's settings in the Recover tab.";
  const open = h("button.plain", { ariaLabel: `Open ${name}`, title, onclick: () => act([name, "open"]) }, "Open");
  const columns = cells.map(() => h("td"));
  const heading = h("th", { scope: "row" }, h("label", {}, tick, dot(colour), name));
  const element = h("tr", {}, heading, ...columns, h("td", {}, opens && open));
  let said;
  const update = ({ cells, ticked }) => {
    cells.forEach(([text], index) => setText(columns[index], text));
    if (ticked !== said) Object.assign(tick, { checked: Boolean(ticked), disabled: ticked === null });
    said = ticked;
  };
  return { element, update };
}

export function render({ model }) {
  const ask = connect(model);
  const act = ([name, gesture]) => ask({ name, gesture });
  const [head, body] = [h("tr"), h("tbody")];
  let [latest, views, order] = [{}, new Map(), null];
  const value = (row) => (order.column ? row.cells[order.column - 1][1] : row.name);
  const compare = (one, other) => {
    const [a, b] = [value(one), value(other)];
    if (a === null || b === null) return (a === null) - (b === null);
    return order.sign * (typeof a === "string" ? a.localeCompare(b, undefined, { numeric: true }) : a - b);
  };
  const sortBy = (column) => {
    order = { column, sign: order?.column === column ? -order.sign : -1 };
    show(latest);
  };
  const show = (field) => {
    if (String(field.columns) !== String(latest.columns)) {
      const headings = field.columns.map((name, column) =>
        h("button", { title: "Sort by this column.", onclick: () => sortBy(column) }, name),
      );
      head.replaceChildren(...headings.map((button) => h("th", { scope: "col" }, button)), h("td"));
      [views, order] = [new Map(), null];
    }
    latest = field;
    [...head.cells].forEach((cell, column) => {
      cell.ariaSort = order?.column === column ? (order.sign > 0 ? "ascending" : "descending") : null;
    });
    const rows = order ? field.rows.toSorted(compare) : field.rows;
    views = new Map(rows.map((row) => [row.name, views.get(row.name) ?? Row(row, act)]));
    rows.forEach((row) => views.get(row.name).update(row));
    arrange(
      body,
      [...views.values()].map((view) => view.element),
    );
  };
  follow(model, "described", (described) => described && show(JSON.parse(described)));
  return h("div.scroller", {}, h("table", { ariaLabel: "Results" }, h("thead", {}, head), body));
}
