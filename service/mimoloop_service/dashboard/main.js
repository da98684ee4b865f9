// Shows the page that the address names, and keeps it fresh.

import * as api from "./common/api.js";
import { el, link, notice, switcher } from "./common/dom.js";
import { setUnit, unit } from "./common/units.js";
import { pageAt } from "./routes.js";

const LONGEST_PAUSE_MILLISECONDS = 10000;
const [offline, keyForm, changeKey, units] = ["offline", "key", "change-key", "unit"].map((id) => document.getElementById(id));
let shown; // {main, page, timer, isBusy, isDue}

function open() {
  clearTimeout(shown?.timer);
  const main = el("main");
  document.querySelector("main").replaceWith(main);
  document.title = "mimoloop";
  for (const tab of document.querySelectorAll("nav a")) tab.ariaCurrent = tab.hash && location.hash.startsWith(tab.hash) ? "page" : null;
  units.hidden = location.hash.startsWith("#/loops"); // a loop keeps the unit of its reports
  shown = { main, page: pageAt(main, location.hash) };
  refresh();
}

// One refresh at a time, so that an old answer never overwrites a newer one.
async function refresh() {
  const own = shown;
  clearTimeout(own.timer);
  own.isDue = own.isBusy;
  if (own.isBusy) return;
  own.isBusy = true;
  const began = performance.now();
  const error = await own.page.refresh().then(() => null, (caught) => caught);
  own.isBusy = false;
  if (own !== shown) return;
  const goesOn = showOutcome(own.main, error);
  // A page that is slow to fetch is fetched less often.
  const pause = Math.max(own.page.pause ?? 1000, Math.min(2 * (performance.now() - began), LONGEST_PAUSE_MILLISECONDS));
  if (own.isDue) refresh();
  else if (goesOn) own.timer = setTimeout(() => document.hidden || refresh(), pause);
}

// Returns whether to ask again.
function showOutcome(main, error) {
  if (error && !(error instanceof api.Problem)) reportError(error);
  const [isLocked, isGone] = [error?.status === 401, error?.status === 404];
  if (isLocked) keyForm.hidden = false;
  keyForm.querySelector("span").textContent = isLocked && api.hasKey() ? "That key was refused." : "";
  changeKey.hidden = !api.hasKey();
  main.hidden = isLocked;
  offline.hidden = !error || isLocked || isGone;
  offline.textContent = offline.hidden ? "" : `${error.message.replace(/\.?$/, ".")} Trying again; what is shown may be out of date.`;
  main.classList.toggle("stale", !offline.hidden);
  if (isGone) main.replaceChildren(notice("bad", error.message), link("#/", "Back to the overview"));
  return !isLocked && !isGone;
}

keyForm.onsubmit = (event) => {
  event.preventDefault();
  api.setKey(keyForm.elements.key.value.trim());
  keyForm.reset();
  keyForm.hidden = true;
  refresh();
};
changeKey.onclick = () => {
  keyForm.hidden = !keyForm.hidden;
  keyForm.elements.key.focus();
};
units.append(switcher("unit of rates", ["nats", "bits"], (chosen) => (setUnit(chosen), refresh()), unit()).element);
addEventListener("hashchange", open);
addEventListener("refresh", refresh);
document.addEventListener("visibilitychange", () => document.hidden || refresh());
open();
