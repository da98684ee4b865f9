// Building elements. Text only ever becomes text nodes, so a user's label cannot become markup.

const LIVE_PROPERTIES = ["onclick", "onchange", "checked", "indeterminate"];
const present = (children) => children.flat(Infinity).filter((child) => child != null && child !== false && child !== "");

export function el(tag, properties = {}, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...present(children));
  return element;
}

export function svg(tag, attributes, ...children) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) if (value != null) element.setAttribute(name, value);
  element.append(...present(children));
  return element;
}

// Makes the element's content like these new children, changing only what differs. A refresh then
// keeps the focus, selected text, scrolled tables, and a click that has begun.
export const fill = (element, ...children) => patchChildren(element, el("div", {}, children));

function patchChildren(element, model) {
  const wanted = [...model.childNodes];
  wanted.forEach((fresh, i) => {
    const old = element.childNodes[i];
    if (!old) element.append(fresh);
    else if (old.nodeName !== fresh.nodeName) old.replaceWith(fresh);
    else patch(old, fresh);
  });
  while (element.childNodes.length > wanted.length) element.lastChild.remove();
}

function patch(old, fresh) {
  if (old.nodeValue !== fresh.nodeValue) old.nodeValue = fresh.nodeValue;
  if (old.nodeType !== Node.ELEMENT_NODE) return;
  for (const name of old.getAttributeNames()) if (name !== "open" && !fresh.hasAttribute(name)) old.removeAttribute(name);
  for (const { name, value } of fresh.attributes) if (old.getAttribute(name) !== value) old.setAttribute(name, value);
  for (const name of LIVE_PROPERTIES) if (old[name] !== fresh[name]) old[name] = fresh[name];
  patchChildren(old, fresh);
}

export const refreshNow = () => dispatchEvent(new Event("refresh"));

export const muted = (...text) => el("span", { className: "muted" }, text);
export const hint = (...text) => el("p", { className: "hint" }, text);
export const badge = (status) => el("span", { className: `badge ${status}` }, status);
export const link = (href, text) => el("a", { href }, text);
export const linkButton = (href, text) => el("a", { href, className: "button" }, text);
export const button = (text, onclick, properties = {}) => el("button", { type: "button", onclick, ...properties }, text);
export const notice = (kind, ...text) => el("p", { className: `notice ${kind}` }, text);
export const row = (...children) => el("div", { className: "row" }, children);
export const card = (title, ...children) => el("section", { className: "card" }, title && el("h2", {}, title), children);

// tiles: [label, value, explanation?] each, or false.
export function figures(tiles) {
  return el("div", { className: "figures" }, tiles.filter(Boolean).map(([label, value, title = ""]) => el("div", { title }, muted(label), el("b", {}, value))));
}

// facts: [term, description] each. Those without a description are left out.
export function definitions(facts) {
  return el("dl", {}, facts.filter(([, text]) => text).map(([term, text]) => el("div", {}, el("dt", {}, term), el("dd", {}, text))));
}

// A few buttons, of which one is pressed.
export function switcher(label, options, onchange, value = options[0]) {
  const element = el("span", { className: "switcher", role: "group", ariaLabel: label });
  const self = { element, value };
  const choose = (option) => {
    self.value = option;
    draw();
    onchange(option);
  };
  const draw = () => fill(element, options.map((option) => button(option, () => choose(option), { ariaPressed: option === self.value })));
  draw();
  return self;
}

// options: words, or [value, text] pairs. The choice is kept if it is still among them.
export function setOptions(select, options) {
  const chosen = select.value;
  const pairs = options.map((option) => (Array.isArray(option) ? option : [option, option]));
  fill(select, pairs.map(([value, text]) => el("option", { value }, text)));
  const value = pairs.some(([own]) => own === chosen) ? chosen : pairs[0]?.[0];
  if (select.value !== value) select.value = value;
  return select;
}

export const dropdown = (label, options, onchange) => setOptions(el("select", { ariaLabel: label, title: label, onchange }), options);
