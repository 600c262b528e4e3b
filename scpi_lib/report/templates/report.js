"use strict";
// Names from the data reach the page only as text nodes, never as markup.
const { units: data, counts } = JSON.parse(document.getElementById("data").textContent);
const MOST_ROWS = 1000;
const [scenario, find, dialog] = ["scenario", "find", "unit"].map((id) => document.getElementById(id));
const headings = [...document.querySelectorAll("#unit-table thead th")];
const sorting = { column: null, sign: 1 };

function make(tag, attributes, ...children) {
  const drawn = ["svg", "line", "path", "text"].includes(tag);
  const node = drawn ? document.createElementNS("http://www.w3.org/2000/svg", tag) : document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

function show(value) {
  if (value === null) return "";
  if (typeof value === "string") return value.replace("Infinity", "∞");
  return String(Math.abs(value) >= 1000 ? Math.round(value) : Number(value.toPrecision(4)));
}

function tableRow([name, ...cells]) {
  return make("tr", {}, make("th", { scope: "row" }, name), ...cells.map((cell) => make("td", {}, show(cell))));
}

function section(title, names, rows) {
  if (!rows?.length) return [];
  const head = make("thead", {}, make("tr", {}, ...names.map((name) => make("th", { scope: "col" }, name))));
  const table = make("table", {}, head, make("tbody", {}, ...rows.map(tableRow)));
  return [make("h4", {}, title), make("div", { class: "scroll", tabindex: 0 }, table)];
}

function compare(one, other) {
  if (one === null || other === null) return (one === null) - (other === null);
  const numeric = !Number.isNaN(Number(one)) && !Number.isNaN(Number(other));
  return sorting.sign * (numeric ? (+one > +other) - (+one < +other) : String(one).localeCompare(other));
}

function listUnits() {
  const wanted = find.value.toLowerCase();
  const rows = data[scenario.value]
    .filter((unit) => unit.name.toLowerCase().includes(wanted))
    .map(({ name, row: [[adoption, ...rest]] }) => [name, String(adoption), ...rest]);
  if (sorting.column !== null) rows.sort((a, b) => compare(a[sorting.column], b[sorting.column]));
  const link = (name) => make("button", { class: "link", "data-unit": name }, name);
  const body = document.querySelector("#unit-table tbody");
  body.replaceChildren(...rows.slice(0, MOST_ROWS).map(([name, ...rest]) => tableRow([link(name), ...rest])));
  const [held, all] = [data[scenario.value].length, counts[scenario.value]];
  document.getElementById("unit-note").textContent = [
    rows.length > MOST_ROWS ? `The first ${MOST_ROWS} of ${rows.length} are shown. Sort or search for others.` : "",
    held < all ? `This page holds ${held} of the ${all} units, and effects.csv all of them.` : "",
  ].join(" ");
}

function chart(unit, width) {
  const [height, left, bottom, top] = [260, 56, 24, 8];
  const bars = unit.cells
    .filter((cell) => cell[6] !== null && cell[7] !== null)
    .map(([, time, , , , synthetic, below, above]) => [time, synthetic + +below, synthetic + +above]);
  const values = [...unit.series.flatMap((row) => row.slice(2)), ...bars.flatMap((bar) => bar.slice(1))].filter(Number.isFinite);
  const low = Math.min(...values);
  const high = Math.max(...values) > low ? Math.max(...values) : low + 1;
  const x = (time) => left + ((time - unit.series[0][1] + 0.5) / unit.series.length) * (width - left - 16);
  const y = (value) => top + (1 - (Math.min(Math.max(value, low), high) - low) / (high - low)) * (height - bottom - top);
  const line = (x1, y1, x2, y2, stroke, more) => make("line", { x1, y1, x2, y2, stroke, ...more });
  const path = (column, style) => {
    const moves = unit.series.map((row, i) =>
      row[column] === null ? "" : `${i && unit.series[i - 1][column] !== null ? "L" : "M"}${x(row[1])} ${y(row[column])}`);
    return make("path", { d: moves.join(""), fill: "none", "stroke-width": 2, ...style });
  };
  const rough = (high - low) / 5;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((size) => size * power >= rough);
  const levels = Array.from({ length: 7 }, (_, i) => (Math.ceil(low / step) + i) * step).filter((level) => level <= high);
  const every = Math.ceil(unit.series.length / (width / 110));
  return make("svg", { width, height, role: "img", "aria-label": `Observed and synthetic outcome of ${unit.name}` },
    ...levels.flatMap((level) => [
      line(left, y(level), width, y(level), "#eee"),
      make("text", { x: left - 6, y: y(level) + 4, "text-anchor": "end" }, String(Number(level.toPrecision(8)))),
    ]),
    ...unit.series.filter((row) => row[1] % every === 0)
      .map((row) => make("text", { x: x(row[1]), y: height - 6, "text-anchor": "middle" }, String(row[0]))),
    line(x(-0.5), top, x(-0.5), height - bottom, "#777", { "stroke-dasharray": "3 3" }),
    ...bars.map(([time, from, to]) => line(x(time), y(from), x(time), y(to), "var(--blue)", { "stroke-width": 2, opacity: 0.6 })),
    path(2, { stroke: "var(--ink)" }),
    path(3, { stroke: "var(--blue)", "stroke-dasharray": "6 3" }));
}

function openUnit(name, inScenario) {
  const unit = data[inScenario].find((candidate) => candidate.name === name);
  const body = document.getElementById("unit-body");
  const period = (time) => (time === null ? "all" : String(time));
  document.getElementById("unit-name").textContent = name;
  dialog.showModal();
  if (!unit?.series) {
    body.replaceChildren(make("p", {}, "To stay small, this page has the details of only some units. This one's are in series.csv, effects.csv and weights.csv."));
    return;
  }
  body.replaceChildren(
    chart(unit, body.clientWidth - 16),
    make("small", {}, "Observed in black; synthetic in dashed blue, with its prediction intervals."),
    ...(unit.notices ?? []).map(([message]) => make("p", { class: "warning" }, message)),
    ...section("Effects", ["Period", "Event time", "Effect", "Lower", "Upper"], unit.cells.map(([time, ...rest]) => [period(time), ...rest.slice(0, 4)])),
    ...section("Weights", ["Donor", "Weight"], unit.weights),
    ...section("Predictors", ["Predictor", "Treated", "Synthetic", "Donor mean"], unit.balance),
    ...section("Tests", ["Test", "Period", "Estimate", "Lower", "Upper", "p-value"], unit.tests?.map(([test, time, ...rest]) => [test, period(time), ...rest])));
  dialog.scrollTop = 0;
}

headings.forEach((heading, column) =>
  heading.addEventListener("click", () => {
    Object.assign(sorting, { sign: sorting.column === column ? -sorting.sign : 1, column });
    headings.forEach((other) => other.removeAttribute("aria-sort"));
    heading.setAttribute("aria-sort", sorting.sign > 0 ? "ascending" : "descending");
    listUnits();
  }));
document.addEventListener("click", ({ target }) => {
  if (target.dataset.unit) openUnit(target.dataset.unit, target.closest("#units") ? scenario.value : scenario.options[0].value);
});
scenario.addEventListener("change", listUnits);
find.addEventListener("input", listUnits);
// Paper has nothing to click on, so everything is opened for it.
let closed = [];
addEventListener("beforeprint", () => {
  closed = [...document.querySelectorAll("details:not([open])")];
  closed.forEach((details) => (details.open = true));
});
addEventListener("afterprint", () => closed.forEach((details) => (details.open = false)));
listUnits();
