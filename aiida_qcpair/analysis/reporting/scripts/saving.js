"use strict";
// Saving a table or a figure as a file.

function saveAddress(address, name) {
  element("a", { href: address, download: name.replace(/[^\p{L}\p{N}.+-]+/gu, "_") }).click();
}

function saveText(text, name, type) {
  saveAddress(URL.createObjectURL(new Blob([text], { type })), name);
}

/** A row of buttons, from the actions by format. */
function saveButtons(actions) {
  const buttons = Object.entries(actions).map(([format, onclick]) => element("button", { type: "button", onclick }, `Save ${format}`));
  return element("div", { className: "saving" }, ...buttons);
}

function csvCell(value) {
  if (typeof value !== "string") return value ?? "";
  // A spreadsheet would run text that starts like a formula, so that gets an apostrophe.
  const isFormula = /^(\s*[=+\-@]|[\t\r])/.test(value) && !/^[+-]?\d+\.?\d*$/.test(value);
  return `"${isFormula ? "'" : ""}${value.replaceAll('"', '""')}"`;
}

/** The byte-order mark tells Excel that this is UTF-8. */
const csvOf = (lines) => "\ufeff" + lines.map((line) => line.map(csvCell).join(",") + "\r\n").join("");
