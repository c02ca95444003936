"use strict";
// The page's data, and helpers that every other script uses. Users' names reach the page only as text.

const DATA = JSON.parse(document.getElementById("data").textContent);

const one = (selector, within = document) => within.querySelector(selector);
const all = (selector, within = document) => [...within.querySelectorAll(selector)];

function element(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

/** For the libraries, which read every label as HTML. */
const escaped = (text) => String(text).replace(/[&<>"]/g, (character) => `&#${character.charCodeAt(0)};`);

/** A number with a true minus sign and no negative zero, or a dash if it is missing. */
function fixed(value, digits = 2) {
  return value == null ? "–" : value.toFixed(digits).replace(/^-(?=[0.]*$)/, "").replace("-", "−");
}

const counted = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;

/** As in "A, B and C", or with `most` = 2, "A, B and 3 more". */
function listed(names, most = Infinity) {
  const shown = names.length <= most ? names : [...names.slice(0, most), `${names.length - most} more`];
  return [shown.slice(0, -1).join(", "), shown.at(-1)].filter(Boolean).join(" and ");
}

const sum = (values) => values.reduce((total, value) => total + value, 0);
const mean = (values) => (values.length ? sum(values) / values.length : null);
const largest = (values) => values.reduce((most, value) => Math.max(most, value), -Infinity);
const distinct = (values) => [...new Set(values)];

/** A sorted copy. `keys` gives an item's list of keys, of which the first that differs decides. */
function sortedBy(items, keys) {
  return items
    .map((item) => ({ item, keys: keys(item) }))
    .sort((a, b) => {
      const place = a.keys.findIndex((key, index) => key !== b.keys[index]);
      return place < 0 ? 0 : a.keys[place] < b.keys[place] ? -1 : 1;
    })
    .map(({ item }) => item);
}
