"use strict";
// The ranking as a table and as a figure.

const RUNGS = distinct(["double hybrid", "hybrid", "meta-GGA", "GGA", "LDA", ...RUN.methods.map((method) => method.rung)]);

const rangeText = (ends, digits) => ends && ends.map((end) => fixed(end, digits)).join(" to ");

/** The notes on a method's own energies, and those of the run that name it. */
function notesOfEntry(entry, ofRun) {
  const named = ofRun.filter((number) => {
    const { methods, system, code } = DATA.notes[number];
    return methods.includes(entry.method.name) && (system == null || code === "undefined");
  });
  return distinct([...entry.rows.flatMap((row) => row.notes), ...named]);
}

function rankingTable() {
  const [{ metric }, ofRun] = [shown, notesUnderFilters()];
  const score = (key) => [{ title: scoreTitle(key), digits: 2 }, (entry) => entry[key]];
  const hasWeights = distinct(RUN.points.map((point) => point.weight)).length > 1;
  const others = ["mae", "rmse", "mse", "regmape", ...(hasWeights ? ["wregmape"] : [])].filter((key) => key !== metric);
  const place = (entry) => entry.place_on_own_points && `lacks points; place ${entry.place_on_own_points} on its own`;
  const hasPublished = shown.isWhole && !RUN.isSubset && RUN.methods.some((method) => method.published?.[metric] != null);
  const columns = [
    [{ title: "method", text: true }, (entry) => entry.method.name],
    [{ title: "rank" }, (entry) => entry.rank],
    [{ title: scoreTitle(metric), digits: 2, style: "main" }, (entry) => entry[metric]],
    ...others.slice(0, 1).map(score),
    [{ title: "largest error (kJ/mol)", digits: 2 }, (entry) => entry.max_error],
    [{ title: "tied with", text: true, style: "long", show: shortened }, (entry) => (entry.rank ? entry.unresolved.join("; ") : place(entry)) || null],
    ...others.slice(1).map(score),
    ...Object.entries(RUN.customary?.titles ?? {}).map(([key, title]) => [{ title, digits: 2 }, (entry) => entry.customary[key]]),
    [{ title: "95 % interval" }, (entry) => rangeText(entry.interval, 1)],
    [{ title: "likely ranks" }, (entry) => rangeText(entry.rank_interval, 0)],
    ...(hasPublished ? [[{ title: `published (${unitOf(metric)})`, digits: 1 }, (entry) => entry.method.published?.[metric]]] : []),
    [{ title: "points" }, (entry) => entry.n],
    [{ title: "with notes", marked: true }, (entry) => entry.rows.filter((row) => row.notes.length).length],
    [{ title: "cost (core s)", digits: 2 }, (entry) => entry.core_seconds],
    [{ title: "class", text: true }, (entry) => entry.method.rung],
  ];
  return {
    columns: columns.map(([column]) => column),
    rows: (shown.points.length ? shown.entries : []).map((entry) => [...columns.map(([, cell]) => cell(entry)), notesOfEntry(entry, ofRun)]),
  };
}

/** The first names of a list, with all of them on hover. */
function shortened(text) {
  return element("span", { title: text }, text.startsWith("lacks points") ? text : listed(text.split("; "), text.split("; ").length > 3 ? 2 : 3));
}

function entryHover(entry) {
  const scores = distinct([shown.metric, "mae"]).map((key) => `${RULES.metricNames[key]} ${fixed(entry[key])} ${unitOf(key)}`);
  return hoverLines(`${entry.rank}. ${entry.method.name}`, ...scores, entry.core_seconds && `${fixed(entry.core_seconds)} core s for a point`);
}

/** A trace for each class of methods. `placeOf` gives a list of entries their coordinates. */
function tracesByRung(entries, placeOf) {
  return RUNGS.flatMap((rung, index) => {
    const own = entries.filter((entry) => entry.method.rung === rung);
    return own.length ? { name: rung, mode: "markers", marker: markerOf(index), hovertext: own.map(entryHover), ...placeOf(own) } : [];
  });
}

function rankingChart(width) {
  const { ranked, metric } = shown;
  if (!ranked.length) return null;
  const reach = (own, end) => own.map((entry) => Math.abs((entry.interval?.[end] ?? entry[metric]) - entry[metric]));
  const traces = tracesByRung(ranked, (own) => ({
    x: own.map((entry) => entry[metric]),
    y: own.map((entry) => entry.rank - 1),
    error_x: { array: reach(own, 1), arrayminus: reach(own, 0), width: 0, thickness: 1, color: "#777" },
  }));
  // The score of a method that misses each reference by just its uncertainty.
  const floor = scoreOf(ranked[0].rows.map(({ point }) => ({ point, error: point.uncertainty ?? 0 })), metric);
  const band = { type: "rect", x0: 0, x1: floor, y0: 0, y1: 1, yref: "paper", layer: "below", fillcolor: "#ddd", line: { width: 0 } };
  const layout = {
    height: (width < 600 ? 220 : 120) + LINE_HEIGHT * ranked.length,
    showlegend: true,
    xaxis: axis(scoreTitle(metric) + (ranked[0].interval ? ", 95 % interval" : ""), { rangemode: "tozero" }),
    yaxis: rowsAxis(ranked.map((entry) => entry.method.name)),
    shapes: floor ? [{ ...band, name: "references' uncertainty", showlegend: true }] : [],
  };
  return { traces, layout };
}

const rankingViews = () => [tableView("ranking", rankingTable), chartView("ranking", rankingChart)];
