"use strict";
// The reader's choices are kept in the browser's history, so that Back and Reload bring back controls and pictures
// together. The browser's own restoring of controls comes after the drawing, and is switched off in the page.

const choices = () => all("input, select").filter((control) => !control.closest(".table"));

function rememberChoices() {
  history.replaceState(choices().map((control) => (control.type === "checkbox" ? control.checked : control.value)), "");
}

function restoreChoices() {
  const controls = choices();
  if (history.state?.length === controls.length) {
    controls.forEach((control, index) => (control[control.type === "checkbox" ? "checked" : "value"] = history.state[index]));
  }
  for (const kind of ["change", "click", "hashchange"]) addEventListener(kind, rememberChoices);
}
