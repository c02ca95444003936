"use strict";
// Notes: the mark beside a number that one concerns, and the list of them all. A note goes by its number in DATA.notes.

const SEVERITIES = {
  doubt: { sign: "‼", meaning: "the number may be wrong" },
  caution: { sign: "!", meaning: "it is less exact or less comparable than usual" },
  info: { sign: "i", meaning: "nothing is amiss" },
};

const gravestFirst = (notes) => sortedBy(notes, (note) => [Object.keys(SEVERITIES).indexOf(note.severity)]);
const notesOf = (numbers) => gravestFirst(distinct(numbers).map((number) => DATA.notes[number]));

/** The mark of the gravest of these notes, with all their texts behind it. */
function markOf(numbers) {
  if (!numbers?.length) return null;
  const notes = notesOf(numbers);
  return severityMark(notes[0].severity, notes.map((note) => note.text).join("\n"));
}

function severityMark(severity, title = SEVERITIES[severity].meaning) {
  return element("button", { type: "button", className: `mark ${severity}`, title }, SEVERITIES[severity].sign);
}

/** A line for each kind of note, which opens to their texts. */
function noteList(numbers) {
  return [...Map.groupBy(notesOf(numbers), (note) => note.code).values()].map((notes) => {
    const summary = element("summary", {}, severityMark(notes[0].severity), `${notes[0].title} (${notes.length})`);
    return element("details", {}, summary, element("ul", { className: "small" }, ...notes.map((note) => element("li", {}, note.text))));
  });
}

function showNotes(numbers) {
  one("#notes .kinds").replaceChildren(...(numbers.length ? noteList(numbers) : ["There are no notes."]));
}

function setUpMarks() {
  const key = Object.entries(SEVERITIES).flatMap(([severity, { meaning }]) => [severityMark(severity), `${meaning}. `]);
  if (DATA.notes.length) one("#key").append("Click a mark for its note: ", ...key);
  // A phone has no pointer to hover with.
  document.addEventListener("click", ({ target }) => {
    if (!target.matches("button.mark")) return;
    one("#note-text").textContent = target.title;
    one("#note-text").showPopover();
  });
}
