// The searchable list. Its data come from meter_list.py, and reach the page only as text nodes.
"use strict";
const PAGE_ROWS = 25;
const byId = (id) => document.getElementById(id);
const meters = JSON.parse(byId("meter-data").textContent);
const headings = [...byId("meter-list").tHead.rows[0].cells];
const collator = new Intl.Collator("en", { numeric: true });
const order = meters.id.map((_, row) => row).sort((a, b) => collator.compare(meters.id[a], meters.id[b]));
// Collating is slow, so the ids are ranked once.
const idRanks = new Int32Array(order.length);
order.forEach((row, rank) => (idRanks[row] = rank));
let found = order;
let first = 0;
let searchable;

function valueOf(key, row) {
  const column = meters[key];
  return column.codes ? column.texts[column.codes[row]] || null : column[row];
}

function number(value, options) {
  return value.toLocaleString("en", options).replace("-", "−");
}

function textOf(key, row) {
  const value = valueOf(key, row);
  const decimals = (n) => ({ minimumFractionDigits: n, maximumFractionDigits: n });
  if (value === null) return key === "attention" ? "" : "–";
  if (key === "nac") return `${number(value, { maximumSignificantDigits: 15 })} ${valueOf("unit", row)}`;
  if (key === "error") return `${number(value / 10, decimals(1))}%`;
  if (key === "change") return `${number(value / 10, { ...decimals(1), signDisplay: "exceptZero" })}%`;
  return key === "r2" ? number(value / 100, decimals(2)) : value;
}

function element(tag, properties) {
  return Object.assign(document.createElement(tag), properties);
}

function tableRow(row) {
  const line = element("tr");
  const name = line.appendChild(element("td", { className: "name" }));
  const href = meters.page[row];
  name.append(href ? element("a", { href, textContent: meters.id[row] }) : meters.id[row]);
  if (meters.building[row]) name.append(" ", element("span", { className: "muted", textContent: meters.building[row] }));
  for (const { dataset, className } of headings.slice(1)) {
    line.append(element("td", { className, textContent: textOf(dataset.key, row) }));
  }
  return line;
}

function show(start) {
  first = start;
  const rows = found.slice(first, first + PAGE_ROWS);
  byId("meter-list").tBodies[0].replaceChildren(...rows.map(tableRow));
  byId("shown").textContent = rows.length
    ? `${number(first + 1)} to ${number(first + rows.length)} of ${number(found.length)}`
    : "No meter matches.";
  byId("previous").disabled = first === 0;
  byId("next").disabled = first + PAGE_ROWS >= found.length;
}

function filter() {
  const terms = byId("search").value.toLowerCase().split(/\s+/).filter(Boolean);
  const causes = Number(byId("cause").value);
  if (terms.length) {
    searchable ??= meters.id.map((id, row) =>
      [id, meters.building[row], valueOf("fuel", row), valueOf("model", row)].join(" ").toLowerCase());
  }
  found = order.filter((row) =>
    (!causes || meters.attention.codes[row] & causes) && terms.every((term) => searchable[row].includes(term)));
  show(0);
}

function sortBy(heading) {
  const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  const { key } = heading.dataset;
  const values = key === "id" ? idRanks : meters.id.map((_, row) => valueOf(key, row));
  const compare = meters[key].codes ? collator.compare : (a, b) => a - b;
  // Empty values go last in either direction.
  order.sort((a, b) =>
    values[a] === null || values[b] === null
      ? (values[a] === null) - (values[b] === null)
      : sign * compare(values[a], values[b]));
  for (const other of headings) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
  filter();
}

for (const heading of headings) heading.addEventListener("click", () => sortBy(heading));
byId("search").addEventListener("input", filter);
byId("cause").addEventListener("change", filter);
byId("previous").addEventListener("click", () => show(first - PAGE_ROWS));
byId("next").addEventListener("click", () => show(first + PAGE_ROWS));
// Going back to this page restores the controls after the script has run.
addEventListener("pageshow", (event) => event.persisted || filter());
sortBy(headings[0]);
