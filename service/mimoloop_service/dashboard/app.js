// Shows the page that the address names, and keeps it fresh.

import * as api from "./api.js";
import { comparisonPage } from "./comparison.js";
import { el, link, notice } from "./dom.js";
import { formPage } from "./form.js";
import { homePage } from "./home.js";
import { jobPage } from "./job.js";
import { loopPage } from "./loop.js";

const PAGES = { jobs: jobPage, loops: loopPage, comparisons: comparisonPage, new: formPage };
const POLL_MILLISECONDS = 1000;
const offline = document.getElementById("offline");
const keyForm = document.getElementById("key");
let main, refreshPage, timer;

function open() {
  const [, kind, id] = location.hash.match(/^#\/(jobs|loops|comparisons|new)\/?(\w*)$/) ?? [];
  main = el("main");
  document.querySelector("main").replaceWith(main);
  refreshPage = (PAGES[kind] ?? homePage)(main, id);
  refresh();
}

async function refresh() {
  clearTimeout(timer);
  const shown = main;
  const error = document.hidden ? null : await refreshPage().then(() => null, (caught) => caught);
  if (shown !== main) return;
  const isLocked = error?.status === 401;
  const isGone = error?.status === 404;
  keyForm.hidden = !isLocked;
  keyForm.querySelector("span").textContent = api.hasKey() ? "That key was refused." : "";
  main.hidden = isLocked;
  offline.hidden = !error || isLocked || isGone;
  offline.textContent = `${error?.message} Trying again; what is shown may be out of date.`;
  main.classList.toggle("stale", !offline.hidden);
  clearTimeout(timer);
  if (isGone) main.replaceChildren(notice("bad", error.message), link("#/", "Back to the list"));
  else if (!isLocked) timer = setTimeout(refresh, POLL_MILLISECONDS);
}

keyForm.onsubmit = (event) => {
  event.preventDefault();
  api.setKey(keyForm.elements.key.value.trim());
  keyForm.reset();
  refresh();
};
addEventListener("hashchange", open);
addEventListener("refresh", refresh);
open();
