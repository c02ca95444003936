"use strict";
// Start the page. `setUpPage` is that of explorer.js for a ranking, and that of sections.js for any other run.

let views = [];

loadDataTables().then(() => {
  defineOrder();
  setUpMarks();
  one(".bibtex button").onclick = () => saveText(one(".bibtex pre").textContent, "references.bib", "application/x-bibtex");
  views = setUpPage();
  redraw(views);
  let width = innerWidth;
  addEventListener("resize", () => {
    if (innerWidth !== width && !afterPrinting.length) redraw(views.filter((view) => view.followsWidth));
    width = innerWidth;
  });
});
