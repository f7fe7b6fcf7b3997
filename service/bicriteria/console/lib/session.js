// What every page needs: `timezone`, `currency`, `has_forecast`, `in_demo`, and `may_edit`, which is false
// under the report key.

export const session = {};
