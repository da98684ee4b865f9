// Handing files to the user.

export function saveFile(blob, name) {
  const href = URL.createObjectURL(blob);
  Object.assign(document.createElement("a"), { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 10000);
}

function csvCell(value) {
  if (typeof value !== "string") return value ?? "";
  const text = /^\s*[=+\-@]/.test(value) ? `'${value}` : value; // or a spreadsheet would run it
  return /[",\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

export function saveCsv(rows, name) {
  const text = rows.map((row) => `${row.map(csvCell).join(",")}\r\n`).join("");
  saveFile(new Blob([text], { type: "text/csv" }), name);
}

export const fileName = (text) => text.toLowerCase().replace(/[^\p{L}\p{N}+]+/gu, "-").slice(0, 80).replace(/^-|-$/g, "");
