"use strict";
// The page of a ranking: a change of the filters ranks the methods again, and every view follows.

let shown; // The ranking under the present filters

// These notes describe the stored ranking. Under the page's filters the recommendation and the tables say such things.
const OF_ONE_RANKING = ["incomplete", "common_points", "without_doubtful", "customary_coverage"];

function rankAgain() {
  const filters = readFilters();
  shown = rankingOf(systemsThatMeet(filters), filters.metric, filters.withoutDoubtful);
  Object.assign(shown, { filters, isWhole: shown.points.length === RUN.points.length });
  const paragraphs = shown.systems.length ? shown.recommendation : ["No system meets all these filters."];
  one("#answer").replaceChildren(...paragraphs.map((text) => element("p", {}, ...withMethodsInBold(text))));
  one("#metric-meaning").textContent = `${RULES.metricNames[shown.metric]} is ${meaningOf(scoreTitle(shown.metric)).replace(/^The/, "the")}`;
  one("#shown").textContent = summaryOf(filters, shown.systems);
  one("#command").textContent = commandOf(filters);
}

/** The method that a paragraph recommends stands after its colon. */
function withMethodsInBold(text) {
  const start = text.indexOf(": ") + 2;
  const [name] = sortedBy(RUN.methods.map((method) => method.name).filter((each) => text.startsWith(each, start)), (each) => [-each.length]);
  return name ? [text.slice(0, start), element("strong", {}, name), text.slice(start + name.length)] : [text];
}

function notesUnderFilters() {
  const names = new Set(shown.systems.map((system) => system.name));
  return DATA.runNotes.filter((number) => {
    const { system, code } = DATA.notes[number];
    return system == null ? shown.isWhole || !OF_ONE_RANKING.includes(code) : names.has(system);
  });
}

/** A table that the package made, cut down to the systems that the filters keep. */
function filteredTable(table) {
  const names = new Set(shown.systems.map((system) => system.name));
  const place = table.columns.findIndex((column) => column.title === "system");
  return { ...table, rows: table.rows.filter((row) => names.has(row[place])) };
}

function setUpPage() {
  fillFilters();
  const found = [
    ...rankingViews(),
    ...systemViews(),
    ...systemsViews(),
    chartView("cost", costChart),
    ...breakdownViews(),
    ...(RUN.capacity ? [chartView("capacity", capacityChart), chartView("capacity_errors", capacityErrorsChart)] : []),
    { place: one("#notes"), draw: () => showNotes(notesUnderFilters()) },
    ...Object.values(DATA.tables).map((table) => tableView(table.name, () => filteredTable(table))),
  ];
  function follow() {
    if (JSON.stringify(readFilters()) === JSON.stringify(shown.filters)) return; // One edit may fire both events.
    rankAgain();
    keepSystemWithinFilters();
    drawView(found[0]);
    redraw(found.slice(1));
  }
  for (const kind of ["input", "change"]) FILTERS.addEventListener(kind, follow);
  FILTERS.addEventListener("submit", (event) => event.preventDefault());
  one("#clear").addEventListener("click", () => {
    FILTERS.reset();
    follow();
  });
  restoreChoices();
  rankAgain();
  return found;
}
