// Which page an address names. A page fills `main`, and returns {refresh, pause?}.

import { link, notice } from "./common/dom.js";
import { loopFormPage } from "./forms/loop.js";
import { runFormPage } from "./forms/run.js";
import { comparisonPage } from "./pages/comparison.js";
import { homePage } from "./pages/home.js";
import { jobPage } from "./pages/job.js";
import { listPage } from "./pages/list.js";
import { loopPage } from "./pages/loop.js";
import { overlayPage } from "./pages/overlay.js";
import { sweepPage } from "./pages/sweep.js";

const RECORD_PAGES = { jobs: jobPage, comparisons: comparisonPage, sweeps: sweepPage, loops: loopPage };

export function pageAt(main, hash) {
  const [, path, search] = hash.match(/^#?\/?([^?]*)\??(.*)$/s);
  const [kind, id] = path === "new" ? ["jobs", "new"] : path.split("/");
  const query = new URLSearchParams(search);
  if (!kind) return homePage(main);
  if (!Object.hasOwn(RECORD_PAGES, kind) || /\W/.test(id ?? "")) return missingPage(main);
  if (!id) return listPage(main, kind, query);
  if (id === "new") return kind === "loops" ? loopFormPage(main, query) : runFormPage(main, kind, query);
  if (id === "overlay") return overlayPage(main, kind, query);
  return RECORD_PAGES[kind](main, id);
}

function missingPage(main) {
  main.append(notice("bad", "There is no such page."), link("#/", "Back to the overview"));
  return { refresh: async () => {} };
}
