export const MOST_PURCHASES = 5_000;
export const MOST_BODY_BYTES = 4 * 1024 * 1024;
