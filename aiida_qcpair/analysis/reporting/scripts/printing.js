"use strict";
// On paper every table has all its lines and columns, and whatever is too wide is scaled to fit.

const PAPER = { width: 690, height: 940 }; // In pixels: what A4 and Letter both leave within the margins.
const MOST_LINES_UNASKED = 1000; // A longer table is printed only if the reader has opened it.
let afterPrinting = [];

function openForPrinting() {
  for (const section of all("details:not([open], .choice, .bibtex)")) {
    const view = views.find((each) => each.content && section.contains(each.place));
    const count = view?.content().rows.length ?? 0;
    if (count > MOST_LINES_UNASKED) {
      const remark = element("span", { className: "unprinted" }, ` (${count} lines: open this table to print it, or save it)`);
      one("summary", section).append(remark);
      afterPrinting.push(() => remark.remove());
    } else {
      section.open = true;
      afterPrinting.push(() => (section.open = false));
    }
  }
}

const drawWaitingViews = () => [...waitingViews].filter((view) => !isClosed(view)).forEach(drawView);

function preparePrinting() {
  drawWaitingViews(); // Some of them hold sections of their own.
  openForPrinting();
  drawWaitingViews();
  for (const api of tables.values()) {
    const length = api.page.len();
    api.page.len(-1).draw();
    afterPrinting.push(() => api.page.len(length).draw());
  }
  document.body.classList.add("printing");
  for (const table of all(".table table")) {
    table.style.setProperty("width", "min-content", "important");
    table.style.setProperty("--fit", Math.min(1, PAPER.width / table.offsetWidth));
    table.style.width = "";
  }
  for (const plot of all(".plot")) {
    plot.style.setProperty("--fit", Math.min(1, PAPER.width / plot.offsetWidth, PAPER.height / plot.offsetHeight));
  }
}

addEventListener("beforeprint", preparePrinting);
addEventListener("afterprint", () => {
  document.body.classList.remove("printing");
  for (const undo of afterPrinting.splice(0)) undo();
});
