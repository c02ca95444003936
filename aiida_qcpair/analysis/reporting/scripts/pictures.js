"use strict";
// The figures that come as finished images, and the selectors that choose among them.

function pictureViews() {
  for (const figure of all("figure.picture")) {
    figure.append(saveButtons({ SVG: () => saveAddress(one("img", figure).src, `${figure.dataset.name}.svg`) }));
  }
  return all("select.pictures").map((choice) => {
    const place = choice.closest("section");
    const view = { place, draw: () => all("figure.picture", place).forEach((figure, index) => (figure.hidden = index !== choice.selectedIndex)) };
    choice.addEventListener("change", view.draw);
    return view;
  });
}
