// A loop's tokens. A new one is shown once, with a snippet that uses it, and is kept nowhere.

import * as api from "../common/api.js";
import { button, card, el, fill, hint, notice, row, switcher } from "../common/dom.js";
import { dateTime } from "../common/format.js";
import { table } from "../common/table.js";
import { SNIPPETS } from "./snippets.js";

const requested = new Set();

// The loop's page will make a token as soon as it opens.
export const requestToken = (id) => requested.add(id);

// A testbed's server often has plain HTTP, where browsers offer no clipboard but the older command.
function copyButton(label, source) {
  return button(label, async ({ target }) => {
    getSelection().selectAllChildren(source);
    const isCopied = navigator.clipboard ? await navigator.clipboard.writeText(source.textContent).then(() => true, () => false) : document.execCommand("copy");
    if (isCopied) getSelection().removeAllRanges();
    target.textContent = isCopied ? "Copied" : "Press Ctrl+C";
    setTimeout(() => (target.textContent = label), 2000);
  });
}

function connectCard(loop, { token, warnings }) {
  const [secret, code, note] = [el("code", { className: "token" }, token), el("pre", { tabIndex: 0 }), hint()];
  function show(language) {
    code.textContent = SNIPPETS[language].write(loop, api.baseUrl(), token);
    note.textContent = SNIPPETS[language].note(loop);
  }
  const languages = switcher("language", Object.keys(SNIPPETS), show);
  show(languages.value);
  const element = card(null,
    row(el("h2", {}, "Connect your radios"), button("Close", () => element.remove())),
    el("p", {}, "This token can only read and step this loop. ", el("b", {}, "It is shown only once"), ", so copy it now."),
    row(secret, copyButton("Copy the token", secret)), warnings.map((text) => notice("warn", text)),
    el("div", { className: "row snippet" }, languages.element, copyButton("Copy the snippet", code)), code, note);
  return element;
}

// `action` makes a button that shows its own failure.
export function tokens(id, action) {
  const path = `v1/loops/${id}/tokens`;
  const [created, listed] = [el("div"), el("div")];
  let isStale = true;

  async function create(loop) {
    created.replaceChildren(connectCard(loop, await api.post(path, {})));
    isStale = true;
  }

  async function revoke(token) {
    if (!confirm("Revoke this token? Radios that use it will stop at once.")) return;
    await api.remove(`${path}/${token.id}`).catch(api.nullIfGone);
    isStale = true;
  }

  async function refresh(loop) {
    if (requested.delete(id)) await create(loop).catch((error) => created.replaceChildren(notice("bad", `The loop was created, but its token was not: ${error.message}`)));
    if (!isStale) return;
    const { items } = await api.get(path);
    isStale = false;
    fill(listed, items.length > 0 && card("Tokens", table([
      { title: "id", value: (token) => token.id, isMinor: true },
      { title: "for", value: ({ radio }) => (radio == null ? "all radios" : `radio ${radio}`) },
      { title: "created", value: (token) => dateTime(token.created_at) },
      { title: "", cell: (token) => action("Revoke", () => revoke(token), { className: "danger" }), isNumeric: true },
    ], items)));
  }

  return { created, listed, create, refresh };
}
