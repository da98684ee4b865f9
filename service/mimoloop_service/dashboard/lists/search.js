// The search box. All terms must hold: `word`, `"two words"`, `-word`, or `field>=value`.

const TESTS = {
  "=": (own, wanted) => own === wanted,
  "!=": (own, wanted) => own !== wanted,
  "<": (own, wanted) => own < wanted,
  "<=": (own, wanted) => own <= wanted,
  ">": (own, wanted) => own > wanted,
  ">=": (own, wanted) => own >= wanted,
};

const WORDS = /(?:"[^"]*"?|\s*(?:!=|[<>]=?|=)\s*|[^\s"])+/g; // a sign may have spaces around it

const comparable = (value) => (value !== "" && !Number.isNaN(Number(String(value))) ? Number(value) : String(value).toLowerCase());

// A field goes by its dotted name, or by its last part if none has that name: `snr_db` is `network.snr_db`.
function valuesOf(fields, name) {
  const names = Object.hasOwn(fields, name) ? [name] : Object.keys(fields).filter((own) => own.endsWith(`.${name}`));
  return names.flatMap((own) => fields[own]).filter((value) => value != null);
}

function termOf(word) {
  const [, name, sign, value] = word.match(/^([\w.]+)(!=|<=|>=|=|<|>)(.+)$/) ?? [];
  if (!name) return { holds: ({ text }) => text.includes(word) };
  return { name, holds: ({ text, fields }) => text.includes(word) || valuesOf(fields, name).some((own) => TESTS[sign](comparable(own), comparable(value))) };
}

// `describe` gives a record's {text, fields}, the text in lower case.
// Returns the records that match, and the fields in the query that no record has.
export function search(records, query, describe) {
  const words = query.toLowerCase().match(WORDS)?.map((word) => (word.includes('"') ? word : word.replace(/\s/g, ""))) ?? [];
  const terms = words.map((word) => {
    const isExcluded = /^-[^\d.]/.test(word); // -10 is a number
    return { isExcluded, ...termOf(word.slice(isExcluded ? 1 : 0).replaceAll('"', "")) };
  });
  const found = records.filter((record) => terms.every(({ holds, isExcluded }) => holds(describe(record)) !== isExcluded));
  const isUnknown = (name) => name && !records.some((record) => valuesOf(describe(record).fields, name).length);
  return { found, unknown: terms.map(({ name }) => name).filter(isUnknown) };
}
