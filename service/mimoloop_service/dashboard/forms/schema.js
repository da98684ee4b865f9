// The service's OpenAPI document, so that a new learner, model or parameter appears in the forms by itself.

import * as api from "../common/api.js";

let document;

export async function loadSchemas() {
  document ??= await api.get("openapi.json");
}

export const propertiesOf = (name) => document.components.schemas[name].properties;
export const uploadProperties = () => document.paths["/v1/networks"].post.requestBody.content["multipart/form-data"].schema.properties;

// The plain schemas that a value may follow, null aside.
export function alternatives(schema) {
  if (schema.$ref) return alternatives(document.components.schemas[schema.$ref.split("/").at(-1)]);
  return (schema.anyOf ?? schema.oneOf)?.flatMap(alternatives) ?? (schema.type === "null" ? [] : [schema]);
}

// The kinds of object that `tag` tells apart, by their names: the algorithms by `name`, say.
export function kindsOf(schema, tag) {
  return new Map(alternatives(schema).filter(({ properties }) => properties?.[tag]?.const).map((kind) => [kind.properties[tag].const, kind]));
}
