// What every page needs: `timezone`, `currency`, and `may_edit`, which is false under the report key.

export const session = {};
