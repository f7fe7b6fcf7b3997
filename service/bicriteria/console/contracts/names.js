// The names of contracts, for answers that have only their ids.

import { addressOf } from "../lib/address.js";
import { post } from "../lib/api.js";
import { link } from "../lib/dom.js";

const names = new Map();

/** Has to end before `contractLink` or `knownName` can give these contracts' names. */
export async function learnNames(ids) {
  if (!ids.length) return;
  for (const [id, name] of await post("console/names", { ids: [...new Set(ids)] })) names.set(id, name?.trim());
}

export const knownName = (id) => names.get(id) || id;
export const contractLink = (id) => link(knownName(id), addressOf(`contracts/${id}`), { title: id });
