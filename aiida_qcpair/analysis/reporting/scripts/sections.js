"use strict";
// The page of a run that has no ranking, and so no filters.

function setUpPage() {
  showNotes(DATA.runNotes);
  const found = [...pictureViews(), ...Object.values(DATA.tables).map((table) => tableView(table.name, () => table)), ...orbitalViews()];
  restoreChoices();
  return found;
}
