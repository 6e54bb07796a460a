"use strict";
// The user's text reaches the page only through textContent and Vega's own text marks.
(() => {
  const { config, groups } = JSON.parse(document.getElementById("charts").textContent);
  const controls = [...document.querySelectorAll("[data-control]")];
  const shown = new Map();

  function add(parent, tag, properties = {}) {
    return parent.appendChild(Object.assign(document.createElement(tag), properties));
  }

  function addLegend(parent, keys) {
    const svg = "http://www.w3.org/2000/svg";
    const list = add(parent, "ul", { className: "legend" });
    for (const key of keys) {
      const item = add(list, "li");
      const symbol = item.appendChild(document.createElementNS(svg, "svg"));
      symbol.setAttribute("viewBox", "-1 -1 2 2");
      const path = symbol.appendChild(document.createElementNS(svg, "path"));
      path.setAttribute("d", key.shape);
      path.setAttribute("fill", key.colour);
      item.append(key.label);
    }
  }

  function addGroup(parent, group) {
    add(parent, "h3", { textContent: group.title });
    add(parent, "p", { className: "note", textContent: group.note });
    addLegend(parent, group.legend);
    const panels = add(parent, "div", { className: "panels" });
    const places = group.panels.map(([title, spec]) => {
      const figure = add(panels, "figure");
      add(figure, "figcaption", { textContent: title });
      return add(figure, "div", { role: "img", ariaLabel: `${group.title}. ${title}`, style: `min-height: ${spec.height}px` });
    });
    return group.panels.map(([, spec], index) => {
      const sized = { ...spec, datasets: group.datasets, width: "container", autosize: { type: "fit-x", contains: "padding" } };
      return vegaEmbed(places[index], structuredClone(sized), { config, mode: "vega-lite", renderer: "svg", actions: false });
    });
  }

  async function draw() {
    document.body.ariaBusy = "true";
    const chosen = new Map(controls.map((control) => [control.dataset.control, JSON.parse(control.value)]));
    const matches = (key, value) => !chosen.has(key) || chosen.get(key) === value;
    for (const block of document.querySelectorAll("[data-statistic]")) {
      block.hidden = !matches("statistic", JSON.parse(block.dataset.statistic));
    }
    for (const place of document.querySelectorAll("[data-charts]")) {
      const wanted = groups.filter(
        (group) => group.section === place.dataset.charts && Object.entries(group.choices).every((pair) => matches(...pair)),
      );
      const before = shown.get(place);
      if (before && before.wanted.length === wanted.length && before.wanted.every((group, i) => group === wanted[i])) continue;
      before?.views.forEach((view) => view.then((result) => result.finalize()));
      place.replaceChildren();
      if (!wanted.length && place.dataset.charts === "winners") {
        add(place, "p", { className: "note", textContent: "Fewer than two approximations answered this statistic." });
      } else if (!wanted.length && !["order", "parameter"].includes(place.dataset.charts)) {
        add(place, "p", { className: "note", textContent: "No answer to this statistic could be scored." });
      }
      shown.set(place, { wanted, views: wanted.flatMap((group) => addGroup(place, group)) });
    }
    await Promise.all([...shown.values()].flatMap(({ views }) => views));
    document.body.ariaBusy = "false";
  }

  // Exact methods stay apart, and empty cells stay last.
  function sort(heading) {
    const table = heading.closest("table");
    const sign = heading.ariaSort === "ascending" ? -1 : 1;
    for (const other of table.querySelectorAll("th")) other.ariaSort = null;
    heading.ariaSort = sign > 0 ? "ascending" : "descending";
    const compare = (...rows) => {
      const [a, b] = rows.map((row) => row.cells[heading.cellIndex]);
      if (!("value" in a.dataset)) return sign * a.textContent.localeCompare(b.textContent);
      const [x, y] = [a.dataset.value, b.dataset.value];
      return x && y ? sign * (x - y) : !x - !y;
    };
    for (const body of table.tBodies) body.append(...[...body.rows].sort(compare));
  }

  for (const heading of document.querySelectorAll(".sortable th")) heading.addEventListener("click", () => sort(heading));
  for (const control of controls) control.addEventListener("change", draw);
  draw();
})();
