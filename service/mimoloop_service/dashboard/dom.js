// Building elements. Text only ever becomes text nodes, so a user's label cannot become markup.

export function el(tag, properties = {}, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children.flat().filter((child) => child != null && child !== false));
  return element;
}

// Leaves the element alone if nothing changed, which keeps focus and selections.
export function fill(element, ...children) {
  const fresh = el(element.tagName, {}, ...children);
  if (fresh.innerHTML !== element.innerHTML) element.replaceChildren(...fresh.childNodes);
}

export const muted = (...text) => el("span", { className: "muted" }, ...text);
export const badge = (status) => el("span", { className: `badge ${status}` }, status);
export const link = (href, text) => el("a", { href }, text);
export const notice = (kind, text) => el("p", { className: `notice ${kind}` }, text);
export const card = (title, ...children) =>
  el("section", { className: "card" }, title && el("h2", {}, title), ...children);

export function table(headings, rows, className = "") {
  const row = (tag, cells) => el("tr", {}, cells.map((cell) => el(tag, {}, cell)));
  return el("table", { className }, row("th", headings), rows.map((cells) => row("td", cells)));
}

export function figures(values) {
  const tiles = Object.entries(values).map(([label, value]) => el("div", {}, muted(label), el("b", {}, value)));
  return el("div", { className: "grid" }, tiles);
}

export const number = (value) =>
  value == null ? "–" : value.toLocaleString("en", { maximumSignificantDigits: 5 });
export const count = (value) => value.toLocaleString("en");
export const percent = (share) => (share == null ? "–" : `${(100 * share).toFixed(1)}%`);

export function ago(time) {
  if (!time) return "never";
  const seconds = Math.max(0, (Date.now() - Date.parse(time)) / 1000);
  const [size, unit] = [[86400, "d"], [3600, "h"], [60, "min"]].find(([size]) => seconds >= size) ?? [1, "s"];
  return `${Math.floor(seconds / size)} ${unit} ago`;
}

export function networkText({ tx_antennas, rx_antennas, subcarriers }) {
  const sizes = [...new Set(tx_antennas)].sort((a, b) => a - b).join("/");
  return `K ${tx_antennas.length}, N ${rx_antennas}, M ${sizes}${subcarriers ? `, ${count(subcarriers)} subcarriers` : ""}`;
}

// The receiver and the precoding of a plan or a loop, if it names either.
export function linkText({ receiver, precoding }) {
  const kinds = [...new Set([precoding ?? []].flat().map(({ kind }) => kind))];
  const parts = [kinds.length && `${kinds.join(" and ")} precoding`,
    receiver && `the ${receiver.kind} receiver${receiver.mcs ? ` with ${receiver.mcs}` : ""}`].filter(Boolean);
  return parts.length ? `, under ${parts.join(" and ")}` : "";
}
