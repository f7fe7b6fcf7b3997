// A page's address is the fragment, such as #/contracts/acme or #/reports?by=month, which no proxy alters.

export function currentAddress() {
  const [, task, id, search] = /^#?\/?([^/?]*)\/?([^?]*)\??(.*)$/s.exec(location.hash);
  return { task, id, query: Object.fromEntries(new URLSearchParams(search)) };
}

/** Leaves out what is empty. */
export function searchText(query) {
  return String(new URLSearchParams(Object.entries(query).filter(([, value]) => value)));
}

export function addressOf(path, query = {}) {
  const search = searchText(query);
  return `#/${path}${search && `?${search}`}`;
}

/** Keeps a page's choices in its address, so that they survive a reload, Back, and being sent to someone. */
export function remember(task, query) {
  if ((currentAddress().task || task) === task) history.replaceState(null, "", addressOf(task, query));
}
