"use strict";
// Tables, by DataTables. A column has a `title`, and may have:
//   digits  the decimals of its numbers        text    it holds names
//   marked  it shows the row's notes           hidden  it is only saved
//   shown   a header to show for the title     style   a class for its cells
//   show    makes a cell's node from its value
// A row is its cells, and then the numbers of its notes.

const PAGE_LENGTH = 15;
const tables = new Map(); // The DataTables' interfaces, by their places in the page
let DataTable;

async function loadDataTables() {
  const library = await import("data:text/javascript," + encodeURIComponent(one("#datatables").textContent));
  DataTable = library.jQuery.fn.dataTable;
}

function cellNode(column, value, row) {
  const text = typeof value === "number" && column.digits !== undefined ? fixed(value, column.digits) : String(value ?? "–");
  const mark = column.marked && markOf(row.at(-1));
  return element("span", {}, ...(mark ? [mark] : []), column.show && value != null ? column.show(value) : text);
}

function columnOptions(column, index, isPinned) {
  return {
    title: `<span title="${escaped(meaningOf(column.title) ?? "")}">${escaped(column.shown ?? column.title)}</span>`,
    visible: !column.hidden,
    className: [column.text && "text", isPinned && "pinned", column.style].filter(Boolean).join(" "),
    type: "cell",
    searchable: Boolean(column.text),
    orderSequence: ["asc", "desc"],
    data: (row, purpose) => (purpose === "display" ? cellNode(column, row[index], row) : (row[index] ?? "")),
  };
}

/** Numbers by size, names in their natural order, and a missing value last either way. */
function defineOrder() {
  const collator = new Intl.Collator(undefined, { numeric: true });
  const ordered = (sign) => (a, b) => (a === "") - (b === "") || sign * (a - b || collator.compare(a, b));
  DataTable.type("cell", { order: { asc: ordered(1), desc: ordered(-1) } });
}

function saveTable(api, name, columns) {
  const lines = api.rows({ search: "applied" }).data().toArray();
  const withNotes = lines.map((row) => [...row.slice(0, -1), notesOf(row.at(-1)).map((note) => note.text).join("; ")]);
  saveText(csvOf([[...columns.map((column) => column.title), "notes"], ...withNotes]), `${name}.csv`, "text/csv");
}

function createTable(place, { columns, subject }, isLong) {
  const table = element("table", { className: "compact" });
  const saving = saveButtons({ CSV: () => saveTable(tables.get(place), place.dataset.name, columns) });
  place.replaceChildren(...(subject ? [element("p", {}, subject)] : []), table, saving, element("dl", { className: "terms" }));
  const visible = columns.filter((column) => !column.hidden);
  const pinned = visible.slice(0, visible[1]?.text && visible[0].text ? 2 : 1);
  explainTerms(place, visible.map((column) => column.title));
  return new DataTable(table, {
    columns: columns.map((column, index) => columnOptions(column, index, pinned.includes(column))),
    order: [],
    autoWidth: false,
    paging: isLong,
    pageLength: PAGE_LENGTH,
    lengthMenu: [PAGE_LENGTH, 60, 500, { label: "all", value: -1 }],
    language: { lengthMenu: "_MENU_ lines", emptyTable: "Nothing meets the filters." },
    layout: isLong ? { bottomEnd: { paging: { buttons: 5, firstLast: false } } } : { topStart: null, topEnd: null, bottomStart: null, bottomEnd: null },
    drawCallback: () => place.style.setProperty("--first-width", `${one("th", table).offsetWidth}px`),
  });
}

/** Show these rows. The order and the search that the reader chose are kept as long as the columns stay the same. */
function showTable(name, content) {
  const place = one(`.table[data-name="${name}"]`);
  const isLong = content.rows.length > PAGE_LENGTH;
  const shape = JSON.stringify([content.columns, isLong]);
  if (place.shape !== shape) {
    tables.get(place)?.destroy();
    tables.set(place, createTable(place, content, isLong));
    place.shape = shape;
  }
  tables.get(place).clear().rows.add(content.rows).draw();
}
