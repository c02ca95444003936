"use strict";
// When the views are drawn: one at a time, those in sight first, so that the page answers at once.
// A view is a `place` in the page and a function to `draw` it. One inside a closed section waits until that is opened.

const waitingViews = new Set();
let drawingTimer;

const isClosed = (view) => Boolean(view.place.closest("details:not([open])"));

function isInSight(view) {
  const { top, bottom } = view.place.getBoundingClientRect();
  return bottom >= 0 && top <= innerHeight;
}

function drawView(view) {
  waitingViews.delete(view);
  view.draw();
}

function drawNext() {
  const open = [...waitingViews].filter((view) => !isClosed(view));
  document.body.ariaBusy = String(open.length > 0);
  if (!open.length) return;
  drawingTimer = setTimeout(drawNext);
  drawView(open.find(isInSight) ?? open[0]);
}

function redraw(views) {
  for (const view of views) waitingViews.add(view);
  document.body.ariaBusy = "true";
  clearTimeout(drawingTimer);
  drawingTimer = setTimeout(drawNext);
}

/** :param content: gives the table's `columns` and `rows`. */
function tableView(name, content) {
  return { place: one(`.table[data-name="${name}"]`), content, draw: () => showTable(name, content()) };
}

document.addEventListener("toggle", () => redraw([]), true);
