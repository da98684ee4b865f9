// The parts of a form that have a row for each entry: the algorithms, and a sweep's varied fields.

import { button, el, setOptions } from "../common/dom.js";
import { grid, labelled, reading, textInput, variant } from "./fields.js";
import { parseValues, valuesText } from "./values.js";

// `make(value?)` gives a row's part. Changes reach the form as `change` events.
function rows(className, noun, make, least) {
  const list = el("div");
  const parts = new Map(); // by their elements, in order
  const changed = () => list.dispatchEvent(new Event("change", { bubbles: true }));
  const limitRemoval = () => parts.forEach((_, element) => (element.lastChild.hidden = parts.size <= least));

  function add(value) {
    const part = make(value);
    const remove = () => (parts.delete(element), element.remove(), limitRemoval(), changed());
    const element = el("div", { className: `entry ${className}` }, grid(part), button("✕", remove, { ariaLabel: `Remove this ${noun}`, className: "plain" }));
    parts.set(element, part);
    list.append(element);
    limitRemoval();
  }

  function set(values) {
    parts.clear();
    list.replaceChildren();
    values.forEach((value) => add(value));
  }

  return { elements: [list, button(`Add ${/^[aeiou]/.test(noun) ? "an" : "a"} ${noun}`, () => (add(), changed()))], parts: () => [...parts.values()], set };
}

export function algorithmRows(schema) {
  const list = rows("algorithm", "algorithm", (value) => {
    const part = variant("algorithm", schema, "name");
    const taken = list.parts().map(({ select }) => select.value);
    part.set(value ?? { name: [...part.select.options].find((option) => !taken.includes(option.value))?.value });
    return part;
  }, 1);
  return { ...list, get: () => list.parts().map((part) => part.get()), variables: () => list.parts().flatMap((part) => part.variables()) };
}

// `variables()` gives the fields that can be varied at the moment.
export function variedRows(variables) {
  function make([name, values] = []) {
    const select = el("select");
    const input = textInput({ placeholder: "-10, 0, 10  or  -10:5:20", value: values ? valuesText(values) : "" });
    const [choice, typed] = [labelled("vary", select, { label: "vary" }), labelled("vary", input, { label: "over the values" })];
    function offer(chosen = select.value) {
      setOptions(select, [...new Set([...variables(), chosen].filter(Boolean))]).value = chosen;
      input.name = `vary.${chosen}`;
    }
    const taken = list.parts().map((part) => part.name());
    offer(name ?? ["network.snr_db", "rate_noise", ...variables()].find((own) => !taken.includes(own)));
    choice.className = typed.className = "wide";
    return { elements: [choice, typed], offer, name: () => select.value, values: () => reading(input.name, () => parseValues(input.value.trim())) };
  }

  function get() {
    const vary = {};
    for (const part of list.parts()) {
      const name = part.name();
      if (name in vary) throw new Error(`vary.${name}: is varied twice`);
      vary[name] = part.values();
      if (!vary[name].length) throw new Error(`vary.${name}: give its values, or remove the row`);
    }
    return vary;
  }

  const list = rows("varied", "field to vary", make, 0);
  return { ...list, get, set: (vary = {}) => list.set(Object.entries(vary)), offer: () => list.parts().forEach((part) => part.offer()) };
}
