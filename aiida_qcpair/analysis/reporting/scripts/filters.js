"use strict";
// The filters' form: which systems it keeps, and the command that keeps the same.

const FILTERS = one("#filters");

function chip(text, name) {
  return element("label", { className: "chip" }, element("input", { type: "checkbox", name, value: text, autocomplete: "off" }), text);
}

function fillFilters() {
  // An element that every system has would filter nothing.
  const symbols = distinct(RUN.systems.flatMap((system) => system.elements)).filter((symbol) => !RUN.systems.every((system) => system.elements.includes(symbol)));
  one("#elements").append(...symbols.sort().map((symbol) => chip(symbol, "element")));
  one("#elements").hidden = !symbols.length;
  const categories = distinct(RUN.systems.map((system) => system.category)).filter(Boolean).sort();
  FILTERS.category.append(...categories.map((category) => new Option(category, category)));
}

/** Binding is negative, and people say "15 to 25 kJ/mol" as well. An end that is left empty is open. */
function energyRange() {
  const [from, to] = [FILTERS.low.valueAsNumber, FILTERS.high.valueAsNumber];
  if (Number.isNaN(from) && Number.isNaN(to)) return null;
  const far = Math.ceil(largest(RUN.systems.map((system) => Math.abs(system.binding_energy)))) + Math.abs(from || to || 0);
  const open = Number.isNaN(to) ? [from, from < 0 ? -far : far] : [0, to];
  const [low, high] = (Number.isNaN(from + to) ? open : [from, to]).sort((a, b) => a - b);
  return low >= 0 ? [-high, -low] : [low, high];
}

function readFilters() {
  const text = FILTERS.pattern.value.trim();
  return {
    elements: all("#elements :checked").map((box) => box.value),
    category: FILTERS.category.value,
    shell: FILTERS.shell.value,
    pattern: !text || /[*?]/.test(text) ? text : `*${text}*`,
    range: energyRange(),
    metric: FILTERS.metric.value,
    withoutDoubtful: FILTERS.withoutDoubtful.checked,
  };
}

function systemsThatMeet({ elements, category, shell, pattern, range }) {
  const wildcards = { "*": ".*", "?": "." };
  const names = new RegExp(`^${(pattern || "*").replace(/\*+/g, "*").replace(/[\\^$.*+?()[\]{}|]/g, (sign) => wildcards[sign] ?? `\\${sign}`)}$`, "su");
  return RUN.systems.filter(
    (system) =>
      (!elements.length || elements.some((symbol) => system.elements.includes(symbol))) &&
      (!category || system.category === category) &&
      (!shell || shellOf(system) === shell) &&
      names.test(system.name) &&
      (!range || (system.binding_energy != null && range[0] <= system.binding_energy && system.binding_energy <= range[1])),
  );
}

function commandOf({ elements, category, shell, pattern, range, metric, withoutDoubtful }) {
  const quoted = (text) => (/^[\w,.+-]+$/.test(text) ? text : `'${text.replaceAll("'", "'\\''")}'`);
  const options = {
    element: elements.join(","),
    category: category.replace(/[[*?]/g, "[$&]"),
    shell,
    only: pattern.replaceAll("[", "[[]"),
    "binding-energy": range?.join(","),
    "rank-by": metric,
  };
  const words = Object.entries(options).filter(([, value]) => value).map(([flag, value]) => `--${flag} ${quoted(value)}`);
  return ["aiida-qcpair results", RUN.pk, ...words, ...(withoutDoubtful ? ["--without-doubtful"] : [])].join(" ");
}

function summaryOf({ elements, category, shell, pattern, range, withoutDoubtful }, systems) {
  const parts = [
    elements.join(" or "),
    category,
    shell && `${shell} shell`,
    pattern,
    range && `${fixed(range[0], 1)} to ${fixed(range[1], 1)} kJ/mol`,
    withoutDoubtful && "no doubtful points",
  ].filter(Boolean);
  return parts.length ? `${systems.length} of ${counted(RUN.systems.length, "system")}: ${parts.join(", ")}` : counted(systems.length, "system");
}
