"use strict";
// What a table's headers mean. Each term is explained below the first table of the page that has it.

const meaningOf = (header) => DATA.terms.find(([pattern]) => new RegExp(pattern).test(header))?.[1];

const headersOfTables = new Map(); // By the table's place in the page

function explainTerms(place, headers) {
  headersOfTables.set(place, headers);
  const explained = new Set();
  for (const each of all(".table").filter((table) => headersOfTables.has(table))) {
    const entries = headersOfTables.get(each).flatMap((header) => {
      const meaning = meaningOf(header);
      if (!meaning || explained.has(meaning)) return [];
      explained.add(meaning);
      return [element("div", {}, element("dt", {}, header), element("dd", {}, meaning))];
    });
    one(".terms", each).replaceChildren(...entries);
  }
}
